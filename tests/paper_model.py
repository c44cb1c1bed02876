"""The reduced model of Xu, Julius, Topcu and Chow, transcribed with numpy and scipy alone.

It shares no code with the ANDES model of the DFIG, so each checks the other.
"""

from functools import cache

import numpy as np
from scipy.optimize import root

from andes_mtl.linear.model import Mode, SwitchedModel

# One turbine, per unit of 1 MVA.
XM, XS, XR, RS, RR, XT = 3.5092, 3.5547, 3.5859, 0.01015, 0.0088, 0.07
H_D, POLES, DENSITY, RADIUS, GEAR = 4.0, 4, 1.225, 32.4, 1 / 97
C_OPT, KI, KP_OUTER, KP_INNER, P_GEN = 16.1985e-9, 5.0, 1.0, 0.1, 1.5
WS = 2 * np.pi * 60

# The grid, per unit of 1000 MVA.
BASE, TURBINES = 1000.0, 200
H, DAMPING, DROOP, TAU_CH, TAU_G = 4.0, 1.0, 0.05, 0.3, 0.1
LOSS, RAMP, RAMP_FROM, RAMP_UNTIL = 0.15, 0.04, 5.0, 8.75

DFIG_STATES = ("Eq", "Ed", "wr", "x1", "x2", "x3", "x4")
SPEC = {
    "nadir": "always abs(df) <= 0.5",
    "rotor": "always abs(dfr) <= 10",
    "recovery": "always[2, end] abs(df) <= 0.4",
}
#: With the cost "l2-sum", these give the paper's J from inputs in MW.
WEIGHTS = {"farm": 1 / TURBINES, "ess": 100 / BASE}


def residual(z, u, wind, voltage):
    """The seven derivatives and the ten algebraic equations, against a stiff bus."""
    Eq, Ed, wr, x1, x2, x3, x4, P, Q, Vdr, Vqr, Idr, Iqr, Ids, Iqs, VD, theta = z
    T0, Xp = XR / (WS * RR), XS - XM**2 / XR
    inverse_lambda_i = POLES * wind / (2 * GEAR * wr * RADIUS) - 0.035
    Cp = 0.22 * (116 * inverse_lambda_i - 5) * np.exp(-12.5 * inverse_lambda_i)
    Tm = 0.5 * DENSITY * np.pi * RADIUS**2 * WS * Cp * wind**3 / (1e6 * wr)
    dP, dQ = C_OPT * wr**3 + u - P, -Q
    dIq, dId = KP_OUTER * dP + x1 - Iqr, KP_OUTER * dQ + x3 - Idr
    rotor_power = Vqr * Iqr + Vdr * Idr
    return np.array(
        [
            -(Eq + (XS - Xp) * Ids) / T0 + WS * XM / XR * Vdr - (WS - wr) * Ed,
            -(Ed - (XS - Xp) * Iqs) / T0 - WS * XM / XR * Vqr + (WS - wr) * Eq,
            WS / (2 * H_D) * (Tm - Ed * Ids - Eq * Iqs),
            KI * dP,
            KI * dIq,
            KI * dQ,
            KI * dId,
            KP_INNER * dIq + x2 - Vqr,
            KP_INNER * dId + x4 - Vdr,
            -P + Ed * Ids + Eq * Iqs - RS * (Ids**2 + Iqs**2) - rotor_power,
            -Q + Eq * Ids - Ed * Iqs - Xp * (Ids**2 + Iqs**2),
            -Idr + Eq / XM + XM / XR * Ids,
            -Iqr - Ed / XM + XM / XR * Iqs,
            -Eq + RS * Iqs + Xp * Ids + VD,
            Ed + Xp * Iqs - RS * Ids,
            -VD + XT * Ids + voltage * np.cos(theta),
            XT * (Iqs - rotor_power / VD) - voltage * np.sin(theta),
        ]
    )


def equilibrium(voltage=1.0):
    """The 17 variables at 1.5 MW, and the wind speed (near 12 m/s) that makes that exact."""

    def unbalance(unknowns):
        z, wind = unknowns[:-1], unknowns[-1]
        return np.append(residual(z, 0.0, wind, voltage), z[7] - P_GEN)

    guess = [1, -0.15, 452, 1.3, -0.2, 0.3, 0, 1.5, 0, 0, -0.2, 0.3, 1.3, 0, 1.25, 1, 0.1, 12]
    found = root(unbalance, guess, tol=1e-13).x
    np.testing.assert_allclose(unbalance(found), 0, atol=1e-9)
    return found[:-1], found[-1]


@cache
def dfig_matrices(voltage=1.0):
    """A (7, 7), B (7, 1), C (1, 7), D (1, 1) of one turbine, from u^w to its power, in MW."""
    z, wind = equilibrium(voltage)
    steps = np.append(z, 0.0) + 1e-30j * np.eye(18)  # complex steps: exact derivatives
    jacobian = np.array([residual(s[:17], s[17], wind, voltage).imag / 1e-30 for s in steps]).T
    free, algebraic = [*range(7), 17], slice(7, 17)
    y = -np.linalg.solve(jacobian[algebraic, algebraic], jacobian[algebraic, free])
    AB = jacobian[:7, free] + jacobian[:7, algebraic] @ y
    return AB[:, :7], AB[:, 7:], y[:1, :7], y[:1, 7:]


def reduced_model(ramp=False, noise=1.0):
    """The farm on the three-state frequency model, after the loss of 150 MW.

    Inputs are "farm" and "ess" in MW, and signals "df" and "dfr" in Hz. With `ramp`, an eleventh
    state integrates the governors' 40 MW/s from 5 s to 8.75 s.
    """
    Aw, Bw, Cw, Dw = dfig_matrices()
    states = (*DFIG_STATES, "w", "Pm", "Pv", *(["Ps"] if ramp else []))
    n, (wr, w, Pm, Pv) = len(states), (2, 7, 8, 9)
    A, B, d, S = np.zeros((n, n)), np.zeros((n, 2)), np.zeros(n), np.zeros((n, 1))
    swing = WS / (2 * H)
    A[:7, :7], B[:7, 0], S[wr] = Aw, Bw[:, 0] / TURBINES, noise
    A[w, :7] = swing * TURBINES / BASE * Cw[0]
    A[w, w], A[w, Pm], A[w, 10:] = -swing * DAMPING / WS, swing, swing
    B[w], d[w] = (swing * Dw[0, 0] / BASE, swing / BASE), -swing * LOSS
    A[Pm, Pm], A[Pm, Pv] = -1 / TAU_CH, 1 / TAU_CH
    A[Pv, Pv], A[Pv, w] = -1 / TAU_G, -1 / (TAU_G * WS * DROOP)
    C = np.eye(n)[[w, wr]] / (2 * np.pi)
    forcing = [(0.0, d, "loss of 150 MW")]
    if ramp:
        forcing += [
            (RAMP_FROM, d + RAMP * np.eye(n)[10], "the ramp starts"),
            (RAMP_UNTIL, d, "the ramp ends"),
        ]
    modes = tuple(
        Mode(t0, A, B, force, S, C, np.zeros((2, 2)), np.zeros(2), cause)
        for t0, force, cause in forcing
    )
    return SwitchedModel(modes, np.zeros(n), states, ("farm", "ess"), ("df", "dfr"))
