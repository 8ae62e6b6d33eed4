"""A result for people to read, in a terminal or a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pl_bpsp.methods.result import Result

# Vermilion and blue from Okabe and Ito's palette, which colour-blind readers can tell apart.
RED, BLUE = "#D55E00", "#0072B2"
_MOST_MODELS_SHOWN = 40
_ANSI = {1: "\x1b[97;48;5;166m", -1: "\x1b[97;48;5;25m"}


def printable(text: object) -> str:
    """Text whose control characters are spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def headline(result: Result) -> str:
    n_models = result.instance.n_models
    return (
        f"{result.method}: {result.swaps:,} swap{'s' * (result.swaps != 1)} for {n_models:,} "
        f"model{'s' * (n_models != 1)}, ratio {result.ratio:.4f}"
    )


def summary(result: Result, in_colour: bool) -> str:
    lines = [f"{headline(result)} (seed {result.seed}, {result.seconds:.2f} s)"]
    if result.expectation is not None:
        lines.append(f"exact expectation: {result.expectation:.3f} swaps")
    if result.restart_swaps is not None:
        mean = result.restart_swaps.mean() / result.instance.n_models
        lines.append(f"restarts: {len(result.restart_swaps)}, with a mean ratio of {mean:.4f}")
    if samples := result.samples:
        lines.append(
            f"measured: {samples.mean:.3f} ± {samples.standard_error:.3f} swaps; "
            f"{samples.histogram[result.swaps]:,} of {samples.shots:,} shots had {result.swaps}"
        )
    if usage := result.usage:
        lines.append(f"sent: {usage}")
    if result.lower_bound is not None:
        verdict = "proven optimal" if result.proven_optimal else "not proven optimal"
        lines.append(f"lower bound: {result.lower_bound:,} swaps, {verdict}")
    if cars := _cars(result):
        if in_colour:
            lines.append("".join(f"{_ANSI[c]} {printable(label)} \x1b[0m" for label, c in cars))
        else:
            lines.append(
                " ".join(f"{printable(label)}:{'r' if c > 0 else 'b'}" for label, c in cars)
            )
    return "\n".join(lines)


def html(result: Result) -> str:
    style = "color:#fff;padding:2px 6px;display:inline-block;font-family:monospace"
    cars = "".join(
        f'<span style="background:{RED if colour > 0 else BLUE};{style}">'
        f"{escape(str(label))}</span>"
        for label, colour in _cars(result)
    )
    # The classes keep MathJax away from labels such as $a_b$.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><p>{escape(headline(result))}</p><div>{cars}</div></div>'


def _cars(result: Result) -> list[tuple[object, int]]:
    if result.instance.n_models > _MOST_MODELS_SHOWN:
        return []
    return list(zip(result.instance.sequence, result.colouring.tolist(), strict=True))
