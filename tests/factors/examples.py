"""Models and instruments that the tests of several factors share."""

G2 = {"family": "g2", "parameters": {"kappa1": 0.5, "kappa2": 0.05, "sigma1": 0.01, "sigma2": 0.009, "rho": -0.6}}
SV = {
    "family": "sv2",
    "parameters": {"a0": 0.008, "a1": -0.15, "sigma": 0.1, "gamma": 0.8, "kappa_h": 1.5, "nu": 0.6},
    "risk_price": [-0.2, 0.1],
    "state": {"r": 0.04, "h": 0.2},
}
CURVE = {"type": "zero", "maturities": [1, 2, 5, 10, 30], "rates": [0.03, 0.033, 0.038, 0.042, 0.044]}

SWAPTION = {"type": "swaption", "side": "payer", "start": 1, "maturity": 4, "frequency": 1, "fixed_rate": 0.04}
BERMUDAN = SWAPTION | {"exercise": "bermudan"}
CAP = {"type": "cap", "start": 0.5, "maturity": 3, "frequency": 2, "strike": 0.04}
CALLABLE = {
    "type": "fixed_bond", "maturity": 5, "coupon": 0.045, "frequency": 1,
    "calls": [{"time": 2, "price": 100}, {"time": 3, "price": 100}], "puts": [{"time": 4, "price": 99}],
}  # fmt: skip
RATE_CALL = {"type": "payoff", "maturity": 2, "final": "max(r - 0.04, 0)", "running": "0.1*r"}
BOOK = [SWAPTION, BERMUDAN, CAP, CALLABLE, RATE_CALL]

# (speed, level, volatility, today) of independent square-root factors, each with unit weight in the short rate.
SQUARE_ROOTS = [(0.6, 0.02, 0.1, 0.015), (0.08, 0.03, 0.05, 0.025), (1.5, 0.005, 0.08, 0.004)]


def hjm(gamma, sigma, kappa=0.05):
    return {"family": "hjm", "parameters": {"kappa": kappa, "sigma": sigma, "gamma": gamma}}


def square_roots(factors):
    """With two of them, this is Longstaff and Schwartz's (1992) model."""
    names = "xyz"[: len(factors)]
    return {
        "family": "factors",
        "factors": list(names),
        "drift": [f"{kappa}*({theta} - {name})" for name, (kappa, theta, _, _) in zip(names, factors, strict=True)],
        "variance": [f"{sigma}**2*{name}" for name, (_, _, sigma, _) in zip(names, factors, strict=True)],
        "short_rate": " + ".join(names),
        "state": {name: factor[3] for name, factor in zip(names, factors, strict=True)},
    }
