"""
RQAOA's decline, and QAOA at depth
==================================

One layer of QAOA is a poor painter. There are two well-known ways to help it: call it again and
again on a shrinking problem, or add layers. We measure how far each goes.

Recursion, step by step
-----------------------

RQAOA [#rqaoa]_ finds the edge whose two spins are most strongly correlated, ties them together, and
repeats on what is left. On the paper's [#paper]_ six-model line it finds the optimum, four swaps.
"""

import matplotlib.pyplot as plt
import numpy as np

import pl_bpsp as bpsp

line = bpsp.Instance("C5 C1 C1 C3 C2 C2 C5 C4 C3 C6 C6 C4".split())
result = bpsp.solve(line, bpsp.RQAOA(cutoff=1))
for (kept, removed), sign, correlation, _ in result.eliminations:
    print(
        f"{line.labels[removed]} = {sign:+d} × {line.labels[kept]}, from ⟨ZZ⟩ = {correlation:+.3f}"
    )
assert result.swaps == bpsp.solve(line, bpsp.Exact()).swaps == 4

# %%
# Worse on longer lines
# ---------------------
#
# Most methods settle at one ratio as the line grows. RQAOA does not, and it falls behind the best
# of the greedy heuristics.

counts = {128: 30, 512: 10, 2048: 3, 4096: 2}
lines = {n: [bpsp.Instance.random(n, seed) for seed in range(count)] for n, count in counts.items()}
runs = {n: [bpsp.solve(instance, bpsp.RQAOA()) for instance in lines[n]] for n in lines}
star = [np.mean([bpsp.solve(i, bpsp.RecursiveStarGreedy()).ratio for i in lines[n]]) for n in lines]

plt.semilogx(list(runs), [np.mean([r.ratio for r in runs[n]]) for n in runs], "o-", label="RQAOA")
plt.semilogx(list(runs), star, "s--", label="recursive star greedy")
plt.xticks(list(runs), list(runs))
plt.minorticks_off()
plt.xlabel("models n")
plt.ylabel("ratio")
plt.legend()
plt.show()

# %%
# What the record shows
# ---------------------
#
# We can replay the eliminations, and watch the graph on which each choice was made. One layer of
# QAOA sees beyond an edge's own weight mainly through triangles. So we count a choice as *blind*
# if its edge has weight ±1 and lies in no triangle.


def blind_choices(result):
    model, blind = result.instance.ising(), []
    for (kept, removed), sign, _, _ in result.eliminations:
        at_kept, at_removed = (np.any(model.edges == spin, axis=1) for spin in (kept, removed))
        shared = set(model.edges[at_kept].flat) & set(model.edges[at_removed].flat)
        blind.append(len(shared) == 2 and abs(model.weights[at_kept & at_removed][0]) == 1)
        model = model.merged(kept, removed, sign)
    return blind


def in_tenths(values):
    return [np.mean(part) for part in np.array_split(values, 10)]


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for (n, results), marker in zip(runs.items(), "os^D", strict=True):
    blind = np.mean([in_tenths(blind_choices(r)) for r in results], axis=0)
    strength = np.mean(
        [in_tenths([abs(e.correlation) for e in r.eliminations]) for r in results], axis=0
    )
    left.plot(np.arange(5, 100, 10), blind, marker=marker, label=f"n = {n}")
    right.plot(np.arange(5, 100, 10), strength, marker=marker)
    print(f"n = {n:4}: {blind.mean():.0%} blind choices, mean |⟨ZZ⟩| {strength.mean():.2f}")
left.set(xlabel="% of the eliminations", ylabel="share of blind choices")
right.set(xlabel="% of the eliminations", ylabel="|⟨ZZ⟩| of the chosen edge")
left.legend()
plt.show()

# %%
# On a long line nearly every early choice is blind, and that lasts for most of the run. The longer
# the line, the more of its choices are blind, and the weaker the correlations behind them. Since
# no choice is ever undone, this is a likely cause of the decline.
#
# More layers instead
# -------------------
#
# As n → ∞ the graph looks like a tree, and QAOA's expected ratio can be computed at depth p without
# simulating anything [#tree]_. The package ships the best angles up to depth 8.

depths = range(1, 9)
ratios = [float(bpsp.infinite_size_ratio(bpsp.infinite_size_angles(p))) for p in depths]
plt.plot(depths, ratios, "ko-", label="QAOA")

long_line = bpsp.Instance.random(100_000, seed=0)
heuristics = bpsp.RedFirst(), bpsp.Greedy(), bpsp.RecursiveGreedy(), bpsp.RecursiveStarGreedy()
for number, method in enumerate(heuristics):
    rival = bpsp.solve(long_line, method)
    plt.axhline(rival.ratio, color=f"C{number}", linestyle="--", label=rival.method)
    beaten_at = next((f"depth {p}" for p in depths if ratios[p - 1] < rival.ratio), "no depth to 8")
    print(f"{rival.method} ({rival.ratio:.3f}) is beaten at {beaten_at}")
plt.xlabel("depth p")
plt.ylabel("ratio")
plt.legend()
plt.show()

# %%
# QAOA needs seven layers to pass recursive greedy [#streif]_, and eight do not reach recursive star
# greedy.
#
# References
# ----------
#
# .. [#rqaoa] S. Bravyi et al., "Obstacles to State Preparation and Variational Optimization from
#    Symmetry Protection", `arXiv:1910.08980 <https://arxiv.org/abs/1910.08980>`_.
# .. [#paper] V. Vijendran, D. E. Koh, P. K. Lam and S. M. Assad, "Classical and Quantum Heuristics
#    for the Binary Paint Shop Problem", `arXiv:2509.15294 <https://arxiv.org/abs/2509.15294>`_.
# .. [#tree] J. Basso et al., "The Quantum Approximate Optimization Algorithm at High Depth for
#    MaxCut on Large-Girth Regular Graphs and the Sherrington-Kirkpatrick Model",
#    `arXiv:2110.14206 <https://arxiv.org/abs/2110.14206>`_.
# .. [#streif] M. Streif et al., "Beating classical heuristics for the binary paint shop problem
#    with the quantum approximate optimization algorithm",
#    `arXiv:2011.03403 <https://arxiv.org/abs/2011.03403>`_.
