import numpy as np

from utility_node.dispatch import penalised_supply_kw
from utility_node.methods.base import PriceRule
from utility_node.methods.scales import *

P = dict(
    gamma=1.0,
    eta=0.5,
    clip=2.0,
    bal=1.0,
    epoch=1.0,
    k0=0.25,
    theta=1.0,
    lo=1e-3,
    fade=60,
    dead=1.0,
    pool=0.05,
    floor=0.0,
    grow=1.2,
    signed=1,
    spread=1e9,
)


class Proximal(PriceRule):
    def __init__(self, spec, supply, meters):
        super().__init__(spec, supply, meters)
        self.k = None
        self.y = self.price
        guess = 2 * supply.quadratic * meters
        self.penalty = np.maximum(
            guess,
            P["k0"]
            * typical_price(supply, supply.other_load_kw + meters)
            * meters
            / typical_load_kw(supply.other_load_kw + meters),
        )
        self.ep = 0
        self.n = 0
        self.r2 = 0
        self.snap = None

    def update(self, demand):
        L = demand.load_kw
        s = self.supply
        N = self.meters
        if self.k is None:
            self.slope = typical_price(s, L) / typical_load_kw(L)
            self.k = np.maximum(2 * s.quadratic, P["k0"] * self.slope)
            self.y = s.marginal_price(L)
        f = demand.moved_share
        z = penalised_supply_kw(s, self.y, self.k, L)
        r = L - z
        self.ep += f
        self.r2 = self.r2 + (f * r if P["signed"] else f * r * r)
        y = self.y + self.k * r
        self.best = y
        self.price = y + self.k * r
        self.y = self.y + min(1, P["theta"] * f) * self.k * r
        if self.ep >= P["epoch"] * P["grow"] ** self.n - 1e-9:
            x = demand.sample_kw.astype(float)
            if self.snap is not None:
                ok = self.snap.any(axis=1)
                m = (
                    N * np.sqrt(((x - self.snap)[ok] ** 2).mean(axis=0)) / self.ep
                    if ok.any()
                    else 0 * L
                )
                rr = abs(self.r2) / self.ep if P["signed"] else np.sqrt(self.r2 / self.ep)
                tiny = 1e-7 * typical_load_kw(L) + P["pool"] * np.sqrt((rr**2 + m**2).mean())
                lr = np.log((P["bal"] * rr + tiny) / (m + tiny))
                lr = np.sign(lr) * np.maximum(abs(lr) - np.log(P["dead"]), 0)
                self.n += 1
                g = 1 / (1 + (self.n / P["fade"]) ** 2)
                self.k = np.clip(
                    self.k
                    * np.exp(g * np.clip(P["eta"] * lr, -np.log(P["clip"]), np.log(P["clip"]))),
                    np.maximum(P["lo"] * self.slope, P["floor"] * 2 * s.quadratic),
                    1e6 * self.slope,
                )
            self.snap = x
            self.ep = 0
            self.r2 = 0
        self.penalty = self.k * N * P["gamma"]

    def best_price(self):
        return getattr(self, "best", self.y)


RULE = Proximal
