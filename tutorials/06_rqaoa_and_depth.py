r"""
RQAOA's decline, and QAOA at depth
==================================

One layer of QAOA is a poor painter. There are two well-known ways to help it: call it again and
again on a shrinking problem, or add layers. We measure how far each of them goes.

One step of the recursion
-------------------------

Recursive QAOA, or RQAOA [#rqaoa]_, runs one layer and finds the edge whose two spins are most
strongly correlated. It then ties these spins together for good:

.. math::

   (u, v) = \operatorname*{argmax}_{\text{edges}} |\langle Z_u Z_v \rangle|, \qquad
   z_v = \operatorname{sign} \langle Z_u Z_v \rangle \; z_u.

That leaves a problem with one spin less. Let's take the first step by hand, on the paper's
[#paper]_ six-model line.
"""

import matplotlib.pyplot as plt
import numpy as np

import pl_bpsp as bpsp

line = bpsp.Instance("C5 C1 C1 C3 C2 C2 C5 C4 C3 C6 C6 C4".split())
ising = line.ising()

angles = bpsp.qaoa_angles(line)
correlations = bpsp.qaoa_observables(line)(angles).zz
for (u, v), correlation in zip(ising.edges, correlations, strict=True):
    print(f"{line.labels[u]} and {line.labels[v]}: {correlation:+.3f}")

strongest = np.abs(correlations).argmax()
u, v = ising.edges[strongest]
smaller = ising.merged(kept=u, removed=v, sign=int(np.sign(correlations[strongest])))
print(f"{len(ising.edges)} edges have become {len(smaller.edges)}")

# %%
# :class:`~pl_bpsp.RQAOA` repeats this until few enough spins are left to try them all, and records
# every :class:`~pl_bpsp.Elimination`. On this line it finds the optimum of four swaps.

result = bpsp.solve(line, bpsp.RQAOA(cutoff=1))
for step in result.eliminations:
    kept, removed = step.pair
    print(f"{line.labels[removed]} = {step.sign:+d} × {line.labels[kept]}")
print("Swaps:", result.swaps)

# %%
# Worse on longer lines
# ---------------------
#
# Most methods settle at one *ratio* of swaps to models as the line grows. RQAOA does not. We
# compare it with :class:`~pl_bpsp.RecursiveStarGreedy`, the best of the paper's classical
# heuristics. Short lines vary more, so we average over more of them.

lines_of_size = {128: 30, 512: 10, 2048: 3, 4096: 2}
last_result = {}

for n, count in lines_of_size.items():
    rqaoa_ratios, greedy_ratios = [], []
    for seed in range(count):
        random_line = bpsp.Instance.random(n, seed)
        last_result[n] = bpsp.solve(random_line, bpsp.RQAOA())
        rqaoa_ratios.append(last_result[n].ratio)
        greedy_ratios.append(bpsp.solve(random_line, bpsp.RecursiveStarGreedy()).ratio)
    print(f"n = {n:4}: RQAOA {np.mean(rqaoa_ratios):.3f}, greedy {np.mean(greedy_ratios):.3f}")

# %%
# What the record shows
# ---------------------
#
# One layer of QAOA sees beyond an edge's own weight mainly through triangles. So let's call a
# choice *blind* if its edge has a weight of :math:`\pm 1` and lies in no triangle. We can replay
# the eliminations, and look at the graph on which each choice was made.


def is_blind(model, u, v):
    at_u = np.any(model.edges == u, axis=1)
    at_v = np.any(model.edges == v, axis=1)
    (weight,) = model.weights[at_u & at_v]
    near_both = np.intersect1d(model.edges[at_u], model.edges[at_v])
    return abs(weight) == 1 and len(near_both) == 2  # Only u and v themselves.


for n, result in last_result.items():
    model = result.instance.ising()
    blind = []
    for step in result.eliminations:
        blind.append(is_blind(model, *step.pair))
        model = model.merged(*step.pair, step.sign)
    progress = np.linspace(0, 100, len(blind))
    plt.plot(progress, np.cumsum(blind) / len(blind), label=f"n = {n}")

plt.xlabel("% of the eliminations")
plt.ylabel("blind choices so far, as a share of all choices")
plt.legend()
plt.show()

# %%
# The longer the line, the larger the share of blind choices, and RQAOA never undoes a choice. This
# fits the decline, though it does not prove its cause.
#
# More layers instead
# -------------------
#
# Each model has at most four neighbours, and a long random line has few short cycles. So as
# :math:`n \to \infty`, every edge sees the same tree around it, and QAOA's ratio is
#
# .. math:: \lim_{n \to \infty} \frac{\langle H \rangle}{n} = 1 + \langle Z_u Z_v \rangle
#
# on a single edge of that tree, with :math:`J = 1/2`. :func:`~pl_bpsp.infinite_size_ratio` computes
# this without simulating anything [#tree]_, and :func:`~pl_bpsp.infinite_size_angles` has the best
# angles up to depth 8.

depths = range(1, 9)
ratios = []
for depth in depths:
    ratios.append(bpsp.infinite_size_ratio(bpsp.infinite_size_angles(depth)))
    print(f"Depth {depth}: {ratios[-1]:.3f}")

# %%
# Here are those ratios beside the four classical heuristics, on a line of 100,000 models.

long_line = bpsp.Instance.random(100_000, seed=0)
heuristics = [bpsp.RedFirst(), bpsp.Greedy(), bpsp.RecursiveGreedy(), bpsp.RecursiveStarGreedy()]

plt.plot(depths, ratios, "ko-", label="QAOA")
for heuristic in heuristics:
    rival = bpsp.solve(long_line, heuristic)
    plt.plot([1, 8], [rival.ratio, rival.ratio], "--", label=rival.method)
plt.xlabel("depth p")
plt.ylabel("ratio")
plt.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
plt.show()

# %%
# QAOA needs seven layers to pass recursive greedy [#streif]_, and eight do not reach recursive star
# greedy. :doc:`Another tutorial <08_depth_and_noise>` asks what noise does to those layers.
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

# sphinx_gallery_thumbnail_number = 2
