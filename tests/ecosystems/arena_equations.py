"""The Ecopath balance and the foraging arena in plain NumPy, written apart from the product."""

import numpy as np


class Arena:
    """A web from Rpath's two tables, as data frames."""

    def __init__(self, base, diet, v=2.0):
        types = base["Type"].to_numpy()
        self.n = n = int((types < 2).sum())
        pools, fleets = int((types == 2).sum()), int((types == 3).sum())
        self.labels, self.v = base["Group"].tolist()[: n + pools], v
        B, PB, QB, EE, PQ, BA, U, self.inflow = base.iloc[:, 2:10].to_numpy(float).T
        rest = np.nan_to_num(base.iloc[:, 10:].to_numpy(float))
        self.fate, self.discard_fate = rest[:n, :pools], rest[n + pools :, :pools]
        self.discards = rest[:n, pools + fleets :]
        self.catch = rest[:n, pools : pools + fleets] + self.discards
        self.inflow = np.nan_to_num(self.inflow[n : n + pools])
        self.producer = types[:n] == 1
        QB = np.nan_to_num(np.where(np.isnan(QB), PB / PQ, QB))[:n]
        PB, pool_PB = np.where(np.isnan(PB[:n]), PQ[:n] * QB, PB[:n]), PB[n : n + pools]
        shares = np.nan_to_num(diet.iloc[:, 1:].to_numpy(float))
        DC, self.BA, U = shares[:-1], np.nan_to_num(BA[:n]), np.nan_to_num(U[:n])
        living, unknown = np.nan_to_num(B[:n]), np.isnan(B[:n])
        for _ in range(2000):  # by iteration, where the product solves a system
            used = self.catch.sum(axis=1) + self.BA + DC[:n] @ (living * QB)
            living = np.where(unknown, used / (PB * EE[:n]), living)
        self.Q0, self.outside = DC * living * QB, shares[-1] * living * QB
        self.production, self.faeces = living * PB, U * living * QB
        self.dead = self.production - used
        self.C0 = np.where(self.producer, 1.0, self.Q0.sum(axis=0) + self.outside)
        In0 = self.supply(self.dead + self.faeces, self.discards.sum(axis=0))
        self.export = In0 - self.Q0[n:].sum(axis=1)
        turnover = np.where(np.isnan(pool_PB), 0.5, pool_PB)
        self.B0 = np.r_[
            living, np.where(np.isnan(B[n : n + pools]), In0 / turnover, B[n : n + pools])
        ]
        self.EE = np.r_[used / self.production, self.Q0[n:].sum(axis=1) / In0]

    def supply(self, waste, discards):
        return self.inflow + waste @ self.fate + discards @ self.discard_fate

    def rates(self, _t, b, effort):
        """Return db/dt under an effort for each fleet."""
        n = self.n
        A = self.v * b[:n] / (self.v - 1 + b[:n])
        Q = self.Q0 * b[:, None] * A
        fed = np.where(self.producer, A, (Q.sum(axis=0) + self.outside * A) / self.C0)
        gain = self.production * fed - b[:n] * (self.dead + self.BA + self.catch @ effort)
        waste = self.dead * b[:n] + self.faeces * fed
        pools = self.supply(waste, b[:n] @ self.discards * effort) - b[n:] * self.export
        return (np.r_[gain, pools] - Q.sum(axis=1)) / self.B0
