"""A made-up model in the slots of a `MizerParams`, a writer of R's format, and plain dynamics."""

import struct

import numpy as np

SPECIES, GEARS = ["Silver sprat", "Grey dab", "Coley"], ["Seine", "Trawl"]


class R:
    """A value with attributes. With no value it is an S4 object, whose slots they are."""

    def __init__(self, value=None, **attributes):
        self.value, self.attributes = value, attributes


def _ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _string(text):
    return _ints(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(named):
    cells = (_ints(2 | 1 << 10, 1) + _string(name) + _packed(one) for name, one in named.items())
    return b"".join(cells) + _ints(254)


def _packed(thing):
    value, attributes = (thing.value, thing.attributes) if isinstance(thing, R) else (thing, {})
    if value is None:
        kind, body = 25, b""
    elif isinstance(value, dict):
        attributes = {"names": list(value), **attributes} if value else attributes
        kind, body = 19, _ints(len(value)) + b"".join(map(_packed, value.values()))
    elif (array := np.atleast_1d(value)).dtype.kind == "U":
        kind, body = 16, _ints(len(array)) + b"".join(map(_string, array))
    else:
        if array.ndim > 1:
            attributes = {"dim": np.int32(array.shape), **attributes}
        kind, code = {"c": (15, ">c16"), "i": (13, ">i4"), "b": (10, ">i4"), "f": (14, ">f8")}[
            array.dtype.kind
        ]
        body = _ints(array.size) + array.astype(code).tobytes(order="F")
    return _ints(kind | bool(attributes) << 9) + body + (_pairs(attributes) if attributes else b"")


def rds(thing):
    """Return the bytes of `saveRDS(thing, compress = FALSE, version = 2)`."""
    return b"X\n" + _ints(2, 0x40300, 0x20300) + _packed(thing)


def workspace(**things):
    """Return those of `save`."""
    return b"RDX2\nX\n" + _ints(2, 0x40300, 0x20300) + _pairs(things)


def s4(slots, kind="MizerParams"):
    return R(**slots, **{"class": kind})


def transforms(phi):
    """Return the slots of kernels that are given by bins from predator to prey."""
    mirrored = np.roll(phi[:, ::-1], 1, axis=1)
    return {"ft_pred_kernel_e": np.fft.fft(phi), "ft_pred_kernel_p": np.fft.fft(mirrored)}


def made_up():
    """Return three species on 41 bins, with arrays that no formula of the ecosystem gives."""
    full = 1.1 * 10 ** (np.arange(-45, 26) / 5)
    w, rng = full[30:], np.random.default_rng(5)
    w_max, beta = np.array([[60.0], [900], [w[-1]]]), np.array([[300.0], [80], [50]])
    eggs, rough = np.array([1.0, 1, 4]), lambda: rng.uniform(0.8, 1.2, (3, len(w)))
    maturity = 1 / (1 + (4 * w / w_max) ** -5)
    phi = np.exp(-0.5 * (np.log(full / full[0] / beta) / 1.3) ** 2) * (full > full[0])
    alive = (np.arange(1, len(w) + 1) >= eggs[:, None]) & (w <= w_max)
    capacity = 1e11 * full**-2.05 * (full < 12) * (1 + np.minimum(full, 1))
    species = {"species": SPECIES, "w_max": w_max[:, 0], "w_mat": w_max[:, 0] / 4}
    species |= {"beta": beta[:, 0], "sigma": [1.3] * 3, "gamma": [6e-11] * 3, "h": [25.0] * 3}
    species |= {"ks": [3.0] * 3, "k": [0, 0.01, 0], "z0": [0.1, 0, 0.1], "alpha": [0.6, 0.5, 0.7]}
    species |= {"erepro": [0.1, 0.05, 0.02], "R_max": [2e13, 1e12, np.inf]}
    species |= {"interaction_resource": [1, 0.8, 0.9]}
    selectivity = np.zeros((2, 3, len(w)))
    selectivity[0, 0], selectivity[1, 1:] = w >= 10, (1 / (1 + 200 / w) * rough())[1:]
    gears = {"gear": GEARS, "species": SPECIES[:2], "sel_func": ["knife_edge", "my_own"]}
    return {
        **{"w": w, "w_full": full, "dw": w * (10**0.2 - 1), "dw_full": full * (10**0.2 - 1)},
        **{"w_min_idx": eggs, "species_params": species, "maturity": maturity},
        "psi": np.where(w < w_max, maturity * (w / w_max) ** 0.3, 1.0),
        "search_vol": 6e-11 * w**0.75 * rough(),
        "intake_max": 25 * w**0.7 * rough(),
        "metab": 3 * w**0.7 * rough() + 0.01 * w,
        "mu_b": 0.1 * w**-0.1 * rough(),
        "ext_encounter": 4 * w**0.7 * rough(),
        "pred_kernel": np.nan,
        **transforms(phi),
        **{"rr_pp": 4 * full**-0.3, "cc_pp": capacity, "initial_n_pp": 0.8 * capacity},
        "resource_dynamics": "resource_semichemostat",
        "resource_params": {"kappa": 1e11, "r_pp": 4.0},
        "rates_funcs": {"Mort": "mizerMort", "RDD": "BevertonHoltRDD"},
        "initial_n": 1e10 * w**-1.9 * alive * rough(),
        "interaction": rng.uniform(0.2, 1, (3, 3)),
        "gear_params": gears | {"knife_edge_size": [10, np.nan]},
        "selectivity": selectivity,
        "catchability": R(
            np.array([[0.8, 0, 0], [0, 0.5, 1]]), dimnames={"gear": GEARS, "sp": SPECIES}
        ),
        "initial_effort": R([0.4, 0.7], names=GEARS[::-1]),
    }


def full_kernel(slots):
    """Return [species, predator, prey] from the transforms."""
    bins = len(slots["w_full"])
    apart = np.arange(bins - len(slots["w"]), bins)[:, None] - np.arange(bins)
    return np.maximum(np.fft.ifft(slots["ft_pred_kernel_e"]).real[:, apart], 0) * (apart > 0)


def project(slots, efforts):
    """Return tonnes [species then resource, year], for these efforts by year, in steps of 0.1."""
    p = {key: value.value if isinstance(value, R) else value for key, value in slots.items()}
    s = {key: np.array(values) for key, values in p["species_params"].items()}
    w, dw, grams = p["w"], p["dw"], p["w_full"] * p["dw_full"]
    phi = p["pred_kernel"] if np.ndim(p["pred_kernel"]) else full_kernel(p)
    N, resource, egg = p["initial_n"].copy(), p["initial_n_pp"], p["w_min_idx"].astype(int) - 1
    tonnes = [[*(N @ (w * dw)), resource @ grams]]
    for effort in np.repeat(efforts, 10, axis=0):
        food = np.outer(s["interaction_resource"], resource)
        food[:, -len(w) :] += p["interaction"] @ N
        met = p["search_vol"] * np.einsum("ijk,ik->ij", phi, food * grams) + p["ext_encounter"]
        hunger = 1 - met / (met + p["intake_max"])
        energy = np.maximum(s["alpha"][:, None] * hunger * met - p["metab"], 0)
        risk = np.einsum("ijk,ij->ik", phi, hunger * p["search_vol"] * N * dw)
        Z = p["mu_b"] + (p["interaction"].T @ risk)[:, -len(w) :]
        Z += np.einsum("g,gi,gij->ij", effort, p["catchability"], p["selectivity"])
        eggs = s["erepro"] / (2 * w[egg]) * ((energy * p["psi"] * N) @ dw)
        recruits, growth, flux = (
            _recruits(p["rates_funcs"]["RDD"], eggs, s),
            energy * (1 - p["psi"]),
            0,
        )
        for j in range(len(w)):
            flux = flux + recruits * (egg == j)
            N[:, j] = (N[:, j] + 0.1 * flux / dw[j]) / (1 + 0.1 * (growth[:, j] / dw[j] + Z[:, j]))
            flux = growth[:, j] * N[:, j]
        resource = _regrown(p, resource, s["interaction_resource"] @ risk)
        tonnes.append([*(N @ (w * dw)), resource @ grams])
    return np.array(tonnes)[::10].T / 1e6


def _recruits(law, eggs, s):
    return {
        "BevertonHoltRDD": lambda: eggs / (1 + eggs / s["R_max"]),
        "noRDD": lambda: eggs,
        "constantRDD": lambda: s["constant_reproduction"],
        "RickerRDD": lambda: eggs * np.exp(-s["ricker_b"] * eggs),
        "SheperdRDD": lambda: eggs / (1 + (s["sheperd_b"] * eggs) ** s["sheperd_c"]),
    }[law]()


def _regrown(p, now, eaten):
    rate, capacity = p["rr_pp"], p["cc_pp"]
    with np.errstate(all="ignore"):
        rest, level = rate * capacity / (rate + eaten), capacity * (1 - eaten / rate)
        new = {
            "resource_semichemostat": rest + (now - rest) * np.exp(-0.1 * (rate + eaten)),
            "resource_logistic": level / (1 + (level / now - 1) * np.exp(-0.1 * (rate - eaten))),
            "resource_constant": now,
        }[p["resource_dynamics"]]
    return np.where(np.isnan(new), now, new)
