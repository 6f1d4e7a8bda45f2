"""Seeded random models and instruments, each written twice: for a request, and for the brute-force solver."""

import math

import numpy as np
from scipy.interpolate import PchipInterpolator

from tests.pricing.asking import formula, model, payoff, swaption, zero
from tests.pricing.brute_force import Claim, Diffusion


def _spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _basics(rng):
    """Mean reversion, its level, today's rate, and the volatility at that level."""
    return _spread(rng, 0.03, 2), rng.uniform(0.02, 0.08), _spread(rng, 0.004, 0.12), _spread(rng, 0.004, 0.02)


def gaussian(rng):
    kappa, theta, rate, sigma = _basics(rng)
    diffusion = Diffusion(lambda r, t: kappa * (theta - r), lambda r, t: sigma**2, rate - 0.02)
    return model("vasicek", rate - 0.02, kappa=kappa, theta=theta, sigma=sigma), diffusion


def _square_root(rng, feller):
    kappa, theta, rate, _ = _basics(rng)
    sigma = min(math.sqrt(2 * kappa * theta / feller), 0.5)
    diffusion = Diffusion(lambda r, t: kappa * (theta - r), lambda r, t: sigma**2 * r, rate, 0.0)
    return model("cir", rate, kappa=kappa, theta=theta, sigma=sigma), diffusion


def square_root(rng):
    return _square_root(rng, _spread(rng, 1, 20))


def reaches_zero(rng):
    return _square_root(rng, _spread(rng, 0.1, 1))


def _power(rng, gamma):
    kappa, theta, rate, volatility = _basics(rng)
    sigma, shift, price = volatility / theta**gamma, float(rng.choice([0, 0.01])), rng.uniform(-0.3, 0)

    def drift(r, t):
        return kappa * (theta - r - shift) - price * sigma * abs(r + shift) ** gamma

    diffusion = Diffusion(drift, lambda r, t: sigma**2 * abs(r + shift) ** (2 * gamma), rate - shift, -shift)
    spec = model("ckls", rate - shift, kappa=kappa, theta=theta, sigma=sigma, gamma=gamma)
    return spec | {"shift": shift, "risk_price": price}, diffusion


def power(rng):
    return _power(rng, rng.uniform(0.5, 1.6))


def low_power(rng):
    """Below a half the rate reaches zero whatever its drift."""
    return _power(rng, rng.uniform(0.05, 0.5))


def curved_drift(rng):
    _, theta, rate, volatility = _basics(rng)
    pole, bend, sigma = _spread(rng, 1e-5, 3e-4), _spread(rng, 0.5, 5), volatility / theta**1.4
    spec = model("cev4", rate, a0=0.0, a1=bend * theta, a2=-bend, a_m1=pole, sigma=sigma, gamma=1.4)
    return spec, Diffusion(lambda r, t: pole / r + bend * r * (theta - r), lambda r, t: sigma**2 * r**2.8, rate, 0.0)


def reflected(rng):
    kappa, theta, rate, volatility = _basics(rng)
    b0, b2 = volatility**2 / 2, volatility**2 / 2 / theta**1.5
    spec = model("gen2", rate, a0=kappa * theta, a1=-kappa, b0=b0, b1=0.0, b2=b2, b3=1.5)
    return spec, Diffusion(lambda r, t: kappa * (theta - r), lambda r, t: b0 + b2 * r**1.5, rate, 0.0)


def table(rng):
    kappa, theta, rate, volatility = _basics(rng)
    rates = np.linspace(0.005, 0.13, rng.integers(6, 30))
    drifts = min(kappa, 0.5) * (theta - rates) + rng.normal(0, 0.002, len(rates))
    volatilities = volatility * np.sqrt(rates / theta) * np.exp(rng.normal(0, 0.1, len(rates)))
    inner_drift, inner_variance = PchipInterpolator(rates, drifts), PchipInterpolator(rates, volatilities**2)

    def held(r):
        return np.clip(r, rates[0], rates[-1])

    columns = {"rates": rates.tolist(), "drift": drifts.tolist(), "volatility": volatilities.tolist()}
    diffusion = Diffusion(
        lambda r, t: inner_drift(held(r)) - 0.5 * (r - held(r)), lambda r, t: inner_variance(held(r)), rate
    )
    return {"family": "table", "table": columns, "state": {"r": rate}}, diffusion


def in_time(rng):
    kappa, theta, rate, volatility = _basics(rng)
    sigma, fade = volatility / theta**0.75, _spread(rng, 0.1, 2)
    spec = formula(f"{kappa}*({theta}*(1 + exp(-{fade}*t)/2) - r)", f"{sigma}*(1 + tanh(t - 2)/3)*r**0.75", rate)
    return spec, Diffusion(
        lambda r, t: kappa * (theta * (1 + math.exp(-fade * t) / 2) - r),
        lambda r, t: (sigma * (1 + math.tanh(t - 2) / 3)) ** 2 * r**1.5,
        rate,
        0.0,
        varies=True,
    )


def stepped(rng):
    kappa, theta, rate, volatility = _basics(rng)
    times, sigmas = (rng.uniform(0.1, 1), rng.uniform(1.5, 6)), volatility * rng.uniform(0.4, 1.5, 3)
    spec = model("vasicek", rate, kappa=kappa, theta=theta, sigma={"times": times, "values": sigmas.tolist()})
    return spec, Diffusion(
        lambda r, t: kappa * (theta - r), lambda r, t: sigmas[np.searchsorted(times, t)] ** 2, rate, changes=times
    )


MODELS = (
    gaussian, square_root, reaches_zero, power, low_power, curved_drift, reflected, table, in_time, stepped,
)  # fmt: skip


def _zero_bond(maturity):
    return zero(maturity), Claim(maturity, np.ones_like)


def short_zero(rng, diffusion):
    return _zero_bond(_spread(rng, 1 / 365, 1))


def long_zero(rng, diffusion):
    return _zero_bond(_spread(rng, 2, 60))


def _strike(rng, diffusion, time):
    """Within a few deviations of where the rate is heading."""
    move = np.clip(diffusion.drift(diffusion.rate, 0.0) * min(time, 1), -0.03, 0.03)
    strike = float(diffusion.rate + move + rng.normal() * diffusion.volatility * math.sqrt(min(time, 3)))
    return strike if diffusion.floor is None else max(strike, diffusion.floor + 0.002)


def digital(rng, diffusion):
    maturity = _spread(rng, 0.02, 10)
    strike = _strike(rng, diffusion, maturity)
    claim = Claim(maturity, lambda r: np.clip(0.5 + 1e9 * (r - strike), 0, 1), strike=strike)
    return payoff(maturity, f"min(1, max(0, 0.5 + 1e9*(r - {strike})))"), claim


def running_cap(rng, diffusion):
    maturity = _spread(rng, 0.25, 10)
    strike = _strike(rng, diffusion, maturity)
    claim = Claim(maturity, running=lambda r: np.maximum(r - strike, 0), strike=strike)
    return payoff(maturity, running=f"max(r - {strike}, 0)"), claim


def _coupon(rng, diffusion):
    return max(_strike(rng, diffusion, 1.0), 0.005)


def _swaption(rng, diffusion, exercise):
    start, rate, side = _spread(rng, 0.03, 8), _coupon(rng, diffusion), rng.choice([1, -1])
    dates = [start + year for year in range(rng.integers(3, 12))]
    claim = Claim(
        dates[-1],
        flows={date: rate + (date == dates[-1]) for date in dates[1:]},
        exercise=lambda t, bond, waiting: np.maximum(side * (1 - bond), waiting),
        dates=tuple(dates[:-1] if exercise == "bermudan" else dates[:1]),
    )
    return swaption(start, dates[-1], rate, "payer" if side > 0 else "receiver", exercise=exercise), claim


def european(rng, diffusion):
    return _swaption(rng, diffusion, "european")


def bermudan(rng, diffusion):
    return _swaption(rng, diffusion, "bermudan")


def callable_and_putable(rng, diffusion):
    years, coupon = int(rng.integers(5, 31)), _coupon(rng, diffusion)
    claim = Claim(
        years,
        flows={year: coupon + (year == years) for year in range(1, years + 1)},
        exercise=lambda t, bond, waiting: np.clip(waiting, 0.95 - bond, 1.01 - bond),
        dates=tuple(range(2, years)),
        with_flows=True,
    )
    calls, puts = ([{"time": year, "price": price} for year in range(2, years)] for price in (101, 95))
    terms = {"maturity": years, "coupon": coupon, "frequency": 1, "calls": calls, "puts": puts}
    return {"type": "fixed_bond", **terms}, claim


def american_call(rng, diffusion):
    years, coupon, opens = int(rng.integers(3, 7)), _coupon(rng, diffusion), rng.uniform(0.2, 1.8)
    claim = Claim(
        years,
        flows={year: coupon + (year == years) for year in range(1, years + 1)},
        exercise=lambda t, bond, waiting: np.minimum(waiting, 1 + coupon * (t % 1) - bond),
        dates=(opens,),
        window=(opens, years),
        with_flows=True,
    )
    calls = [{"time": opens, "price": 100, "exercise": "american"}]
    return {"type": "fixed_bond", "maturity": years, "coupon": coupon, "frequency": 1, "calls": calls}, claim


def american_put(rng, diffusion):
    expiry = _spread(rng, 0.1, 2)
    maturity = expiry + rng.uniform(1, 6)
    strike = math.exp(-_coupon(rng, diffusion) * maturity)
    claim = Claim(
        maturity,
        flows={maturity: 1.0},
        exercise=lambda t, bond, waiting: np.maximum(strike - bond, waiting),
        dates=(expiry,),
        window=(0.0, expiry),
    )
    terms = {"right": "put", "expiry": expiry, "strike": 100 * strike, "exercise": "american"}
    return {"type": "bond_option", "bond": zero(maturity), **terms}, claim


INSTRUMENTS = (
    short_zero, long_zero, digital, running_cap, european, bermudan, callable_and_putable, american_call, american_put,
)  # fmt: skip


def case(seed):
    """Any 90 seeds in a row pair each kind of model with each kind of instrument."""
    rng = np.random.default_rng(seed)
    kind, shape = MODELS[seed % len(MODELS)], INSTRUMENTS[seed % len(INSTRUMENTS)]
    spec, diffusion = kind(rng)
    return f"{kind.__name__} {shape.__name__}", spec, diffusion, *shape(rng, diffusion)
