"""The size spectrum in numbers per gram, on dense arrays, as its equations are usually written."""

import numpy as np


class Spectrum:
    """`species` maps each key of the ecosystem to a list, and `sea` has the other keys."""

    def __init__(self, species, sea, theta):
        self.s = s = {key: np.array(values, float)[:, None] for key, values in species.items()}
        self.sea, self.theta, self.dt = sea, np.array(theta), 1 / sea["steps_per_year"]
        smallest, largest, bins = s["w_min"].min(), s["w_max"].max(), sea["no_w"]
        ratio = (largest / smallest) ** (1 / (bins - 1))
        below = int(np.ceil(np.log(smallest / sea["min_w_pp"]) / np.log(ratio)))
        self.w = w = smallest * ratio ** np.arange(-below, bins)
        w[-1] = largest
        self.dw = w * (ratio - 1)
        self.egg = (w <= s["w_min"]).sum(axis=1) - 1
        z = np.log(w[:, None] / w / s["beta"][:, None]) / s["sigma"][:, None]
        self.phi = np.exp(-z * z / 2) * (w < w[:, None]) * (z <= s["kernel_cut"][:, None])
        mature = 1 / (1 + (w / s["w_mat"]) ** (-np.log(3) / np.log(s["w_mat"] / s["w_mat25"])))
        self.mature = mature * (mature >= 1e-8)
        self.psi = np.where(w < s["w_max"], self.mature * (w / s["w_max"]) ** (s["m"] - s["n"]), 1)
        self.capacity = sea["kappa"] * w ** -sea["lambda"] * (w < sea["w_pp_cutoff"])

    def guess(self):
        s, w = self.s, self.w
        N = self.sea["kappa"] / 1000 * s["w_max"] ** (2 * s["n"] - s["q"] - 2 + 0.35)
        alive = (w <= s["w_max"]) & (np.arange(len(w)) >= self.egg[:, None])
        return N * w ** (-s["n"] - 0.35) * alive, self.capacity

    def step(self, N, R, F):
        s, w, dw, dt = self.s, self.w, self.dw, self.dt
        search, intake = s["gamma"] * w ** s["q"], s["h"] * w ** s["n"]
        food = (s["interaction_resource"] * R + self.theta @ N) * w * dw
        met = search * np.einsum("ijk,ik->ij", self.phi, food)
        f = met / (met + intake)
        e = np.maximum(s["alpha"] * f * intake - s["ks"] * w ** s["p"] - s["k"] * w, 0)
        g = (1 - self.psi) * e
        P = np.einsum("ijk,ij->ik", self.phi, (1 - f) * search * N * dw)
        Z = s["z0"] + self.theta.T @ P + F
        eggs = s["erepro"][:, 0] / (2 * w[self.egg]) * (self.psi * e * N * dw).sum(axis=1)
        recruits = eggs / (1 + eggs / s["R_max"][:, 0])
        regrowth = self.sea["r_pp"] * w ** (self.sea["resource_n"] - 1)
        pace = regrowth + (s["interaction_resource"] * P).sum(axis=0)
        rest = regrowth * self.capacity / pace
        new = np.zeros_like(N)
        for j in range(1, len(w)):
            arrivals = g[:, j - 1] * new[:, j - 1] + recruits * (self.egg == j)
            new[:, j] = (N[:, j] + arrivals * dt / dw[j]) / (1 + dt * (g[:, j] / dw[j] + Z[:, j]))
        return new, rest + (R - rest) * np.exp(-pace * dt)

    def levels(self, N, R, resource_level):
        """Solve level = 1 + diet @ level as one linear system."""
        grams = self.w * self.dw
        of_fish = np.einsum("ijk,is,sk->ijsk", self.phi, self.theta, N * grams).reshape(N.size, -1)
        of_resource = (self.s["interaction_resource"] * (self.phi @ (R * grams))).ravel()
        total = np.maximum(of_fish.sum(axis=1) + of_resource, 1e-300)
        known = 1 + resource_level * of_resource / total
        return np.linalg.solve(np.eye(N.size) - of_fish / total[:, None], known).reshape(N.shape)

    def tonnes(self, density):
        return density @ (self.w * self.dw) / 1e6
