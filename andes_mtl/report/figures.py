"""Signals against their limits, and the setpoints, on Matplotlib axes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from andes_mtl.errors import InputError
from andes_mtl.linear import Array
from andes_mtl.logic.names import split_member
from andes_mtl.report import ink
from andes_mtl.report.ink import band, lettered, thinned
from andes_mtl.report.scene import PICKED, CloseUp, Panel, Scene, Span
from andes_mtl.report.spec import Limit
from andes_mtl.report.words import listed, number

if TYPE_CHECKING:
    from andes_mtl.study.result import Result

#: A limit that holds by more than this share of the curves' range is named, and left off the axis.
_FAR = 0.4
#: An uncontrolled run that strays by more than so many times that range leaves the axis.
_STRAY = 4
#: Curves go on by this share of the time shown, so that they reach the edges of a close-up.
_BEYOND = 0.2
_MOST_LIMITS, _MOST_LABELS = 24, 8


def plot_result(result: "Result", signals: str | Sequence[str] | None, ax: Any) -> Any:
    """See `Result.plot`. Given too few axes for the default choice, it draws the first of it."""
    scene = Scene(result)
    if not scene.names:
        raise InputError(f"this result holds no run to draw. {result.reason}")
    given = None if ax is None else list(np.ravel(ax))
    panels = _chosen(scene, signals)
    if given is None:
        import matplotlib.pyplot as plt

        size = (8, 0.8 + 2.4 * len(panels))
        figure = plt.figure(figsize=size, layout="constrained")
        given = list(figure.subplots(len(panels), squeeze=False).ravel())
        ax = given[0] if isinstance(signals, str) else np.array(given)
    elif signals is None:
        panels = panels[: len(given)]
    if len(given) != len(panels) or not all(isinstance(each, Axes) for each in given):
        kinds = listed(dict.fromkeys(type(each).__name__ for each in given))
        raise InputError(f"expected {len(panels)} Matplotlib axes, not {len(given)} {kinds}")
    for each, panel in zip(given, panels, strict=True):
        if panel is None:
            draw_setpoints(each, scene)
        else:
            draw_panel(each, scene, panel)
        each.legend(*ink.legend_entries(each), fontsize="x-small", ncols=2, loc="best")
    return ax


def _chosen(scene: Scene, signals: str | Sequence[str] | None) -> list[Panel | None]:
    """The panels asked for. None stands for the setpoints."""
    planned = bool(scene.result.sizing)
    if signals is None:
        return [*(scene.panels() or scene.other_panels()), *[None] * planned]
    names = [signals] if isinstance(signals, str) else list(signals)
    if not names:
        raise InputError("name at least one signal to draw, or leave signals out")
    if "setpoints" in names and not planned:
        raise InputError(f"this result is {scene.result.status}, and has no setpoints to draw")
    return [None if name == "setpoints" else scene.panel(name) for name in names]


def draw_panel(ax: Axes, scene: Scene, panel: Panel) -> None:
    """A signal or a family over the whole horizon, with the limits that matter on the axis."""
    if len(panel.members) == 1:
        curves = _draw_runs(ax, scene, panel.name)
    else:
        curves = _draw_family(ax, scene, panel)
    limits = _limits_in(scene, panel)
    view = _view(curves, list(limits))
    _frame(ax, scene, _axis_label(panel.name, scene.result.units.get(panel.members[0], "")))
    ax.set_ylim(view)
    _draw_limits(ax, scene, limits)
    _draw_conflicts(ax, scene, panel)
    far = [limit for limit in limits if not view[0] <= limit.value <= view[1]]
    if far:
        note = listed(dict.fromkeys(f"{limits[x]} {_relation(x)}" for x in far), most=4)
        ax.set_title(f"Off the axis: {note}", loc="right", size="small", color=ink.RED, pad=12)


def draw_close_up(ax: Axes, scene: Scene, close: CloseUp) -> None:
    """One signal where it rides a limit, close enough to see the margin."""
    signal, (start, end) = close.limit.signal, close.times
    beyond = _BEYOND * (end - start)
    _draw_runs(ax, scene, signal, (start - beyond, end + beyond))
    _frame(ax, scene, _axis_label(signal, scene.result.units.get(signal, "")), close.times)
    ax.set_ylim(close.values)
    _draw_limits(ax, scene, _limits_in(scene, Panel(signal, (signal,))))


def draw_setpoints(ax: Axes, scene: Scene) -> None:
    """Each input's plan in MW. With feedback, also the range of what it did in the runs."""
    t, mw = _held(scene)
    for name, style in _draw_inputs(ax, t, mw, "steps-post").items():
        if scene.result.feedback != "none":
            times, low = scene.curve("linear_low", name)
            fan = {"color": style["color"], "alpha": 0.18, "lw": 0, "step": "post"}
            band(ax, times, low, scene.curve("linear_high", name)[1], fan)
    _frame(ax, scene, "Setpoint (MW)")


def draw_energy(ax: Axes, scene: Scene) -> None:
    """The energy that each input has given so far under the plan."""
    t, mw = _held(scene)
    mwh = {name: np.append(0, np.cumsum(u[:-1] * np.diff(t))) / 3600 for name, u in mw.items()}
    _draw_inputs(ax, t, mwh, "default")
    _frame(ax, scene, "Energy given (MWh)")


def _held(scene: Scene) -> tuple[Array, dict[str, Array]]:
    """The setpoints, with the last held to the horizon, and the largest input first."""
    table, sizing = scene.result.setpoints, scene.result.sizing
    if table is None:
        raise InputError("this result has no setpoints to draw")
    names = sorted(sizing, key=lambda name: -sizing[name].peak_mw)
    mw = {name: np.append(table[name], table[name].iloc[-1]) for name in names}
    return np.append(table["t"], scene.horizon), mw


def _draw_inputs(
    ax: Axes, t: Array, values: dict[str, Array], drawstyle: str
) -> dict[str, ink.Style]:
    """The first few inputs as lines, whose styles are returned, and the rest as one band."""
    ax.axhline(0, color=ink.GREY, lw=0.4)
    styles = dict(zip(values, ink.SERIES, strict=False))
    for name, style in styles.items():
        ax.plot(*thinned(t, values[name]), label=lettered(name), ds=drawstyle, lw=1.3, **style)
    if rest := [y for name, y in values.items() if name not in styles]:
        style = ink.ENVELOPE | {"label": f"Range of {len(rest)} more"}
        style |= {"step": "post"} if drawstyle == "steps-post" else {}
        band(ax, t, np.min(rest, axis=0), np.max(rest, axis=0), style)
    return styles


def _draw_runs(ax: Axes, scene: Scene, signal: str, during: Span | None = None) -> dict[str, Array]:
    """Every run and fan of one signal. Returns the values drawn, by run."""
    names = (*ink.RUNS, "linear_low", "linear_high", "nonlinear_low", "nonlinear_high")
    curves = {run: curve for run in names if len((curve := scene.curve(run, signal, during))[0])}
    drawstyle = "steps-post" if signal in scene.inputs else "default"
    for run, style in ink.RUNS.items():
        if run in curves:
            ax.plot(*thinned(*curves[run]), ds=drawstyle, zorder=3, **style)
    if "linear_low" in curves:
        band(ax, *curves["linear_low"], curves["linear_high"][1], ink.LINEAR_FAN)
    for run in ("nonlinear_low", "nonlinear_high"):
        if run in curves:
            ax.plot(*thinned(*curves[run]), label="95% of ANDES runs", **ink.ANDES_FAN)
    return {run: y for run, (_, y) in curves.items()}


def _draw_family(ax: Axes, scene: Scene, panel: Panel) -> dict[str, Array]:
    """The first few members by name, over the range of them all. Returns the ranges, by run."""
    ranges = {}
    for member, style in zip(panel.members[:PICKED], ink.MEMBERS, strict=False):
        label = lettered(split_member(member)[1] or member)
        label += " (added)" * (member in scene.result.added)
        ax.plot(*thinned(*scene.curve(scene.main, member)), label=label, **style)
    for run in dict.fromkeys((scene.main, "uncontrolled")):
        if run not in scene.runs:
            continue
        t, low = scene.curve(run, panel.members[0])
        high = low
        for member in panel.members[1:]:
            y = scene.curve(run, member)[1]
            low, high = np.minimum(low, y), np.maximum(high, y)
        ranges[run] = np.append(low, high)
        label = f"{ink.RUNS[run]['label']}: range of all {len(panel.members)}"
        style = (ink.ENVELOPE if run == scene.main else ink.RUNS[run]) | {"label": label}
        if run == scene.main:
            band(ax, t, low, high, style)
        else:
            for edge in (low, high):
                ax.plot(*thinned(t, edge), **style)
    return ranges


def _limits_in(scene: Scene, panel: Panel) -> dict[Limit, str]:
    """The limits of the members drawn by name, each with its label.

    A limit that members share stands once, as that of the first. Its label names the members
    unless it is common to all.
    """
    holders: dict[Limit, list[str]] = defaultdict(list)
    for member in panel.members:
        for limit in scene.limits[member]:
            holders[replace(limit, signal="")].append(member)
    labels = {}
    for limit, members in holders.items():
        if members[0] in panel.members[:PICKED]:
            whose = listed((split_member(member)[1] or member for member in members), most=2)
            label = (
                limit.clause if len(members) == len(panel.members) else f"{limit.clause}: {whose}"
            )
            labels[replace(limit, signal=members[0])] = lettered(label)
    return labels


def _view(curves: dict[str, Array], limits: list[Limit]) -> Span:
    """The range of values to show: the curves, and the limits that they approach or break."""
    extents = {run: [y.min(), y.max()] for run, y in curves.items()}
    wild = extents.pop("uncontrolled", []) if len(extents) > 1 else []
    shown = [value for extent in extents.values() for value in extent] or [0.0]
    if room := _STRAY * np.ptp([*shown, *(limit.value for limit in limits)]):
        wild = list(np.clip(wild, min(shown) - room, max(shown) + room))
    low, high = min(shown + wild), max(shown + wild)
    far = _FAR * (high - low) or np.inf
    near = [
        limit.value
        for limit in limits
        if (limit.value <= high + far if limit.upper else limit.value >= low - far)
    ]
    low, high = min([low, *near]), max([high, *near])
    pad = 0.09 * max(high - low, 1e-9 * abs(high)) or 1.0
    return low - pad, high + pad


def _draw_limits(ax: Axes, scene: Scene, limits: dict[Limit, str]) -> None:
    """Those of the limits that lie within the axes' view, with their margins and labels."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    seen = [x for x in limits if bottom <= x.value <= top and x.start <= right and x.end >= left]
    labelled: set[tuple[str, float]] = set()
    beyond = _BEYOND * (right - left)
    for limit in seen[:_MOST_LIMITS]:
        start, end = max(limit.start, left), min(limit.end, right)
        during = max(limit.start, left - beyond), min(limit.end, right + beyond)
        style = ink.FIRM_LIMIT if limit.firm else ink.OTHER_LIMIT
        point: ink.Style = {"marker": "v" if limit.upper else "^"} if start == end else {}
        ax.plot([start, end], [limit.value] * 2, solid_capstyle="butt", **style, **point)
        t, margin = scene.curve("margin", limit.signal, during)
        if margin.any():
            edge = np.full_like(t, limit.value)
            inside = (edge - margin, edge) if limit.upper else (edge, edge + margin)
            band(ax, t, *inside, ink.MARGIN)
        if (key := (limits[limit], limit.value)) not in labelled and len(labelled) < _MOST_LABELS:
            labelled.add(key)
            ax.annotate(
                f"{limits[limit]} {_relation(limit)}",
                (end, limit.value),
                (-3, 3 if limit.upper else -3),
                textcoords="offset points",
                ha="right" if end > left + 0.3 * (right - left) else "left",
                va="bottom" if limit.upper else "top",
                **ink.LIMIT_LABEL,
            )


def _draw_conflicts(ax: Axes, scene: Scene, panel: Panel) -> None:
    conflict = (scene.result.diagnosis or {}).get("conflict", {})
    spans = [
        (start, end - start)
        for name, times in conflict.items()
        if set(panel.members) & set(scene.clauses[name].signals)
        for start, end in times
    ]
    if spans:
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **ink.CONFLICT)


def _frame(ax: Axes, scene: Scene, label: str, during: Span | None = None) -> None:
    """The axes' labels and grid, and a numbered line at each mode switch."""
    start, end = during or (0, scene.horizon)
    ax.set(xlim=(start, end), xlabel="Time (s)", ylabel=label)
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 5))
    ax.grid(axis="y", color=ink.PALE, lw=0.4)
    ax.set_axisbelow(True)
    switches = {n: e.t0 for n, e in enumerate(scene.events, 1) if e.t0 and start <= e.t0 <= end}
    top = ax.get_xaxis_transform()
    if switches:
        times = list(switches.values())
        ax.vlines(times, 0, 1, ink.GREY, lw=0.5, transform=top, label="Mode switch", zorder=1)
    last = -np.inf
    for count, t0 in switches.items():
        if t0 - last > 0.03 * (end - start):
            ax.text(t0, 1, str(count), transform=top, **ink.SWITCH_NUMBER)
            last = t0


def _axis_label(name: str, unit: str) -> str:
    """The name and the unit, on two lines if one would be longer than a small panel is high."""
    parts = lettered(name, 24), f"({lettered(unit) or 'model units'})"
    return (" " if sum(map(len, parts)) < 22 else "\n").join(parts)


def _relation(limit: Limit) -> str:
    return f"{'≤' if limit.upper else '≥'} {number(limit.value)}".replace("-", "−")
