"""Giving a solution the derivatives of the implicit function theorem.

`jax.custom_jvp` would be the usual tool, but JAX drops such a rule when it linearises a `scan`,
and second derivatives then come out wrong without a warning. A primitive keeps its rule.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Tree = Any
# Takes a function that builds the data from the leaves that move, those leaves with their
# changes, and the solution. Gives the change in the solution.
Rule = Callable[[Callable[[Sequence[Any]], Tree], tuple[list, list], Tree], Tree]


@dataclass(frozen=True)  # JAX holds it by a weak reference, which a tuple cannot have
class _FlatRule:
    rule: Rule
    shapes: tuple[Any, Any]  # the trees of the data and of the solution
    batches: tuple[tuple[int | None, ...], ...]  # the data's axes under each `vmap`, inmost first

    def __call__(self, data: Sequence[Any], solution: Sequence[Any], change: Sequence[Any]) -> list:
        if self.batches:
            axes, inner = list(self.batches[-1]), replace(self, batches=self.batches[:-1])
            moving = [
                None if each is None else axis for each, axis in zip(change, axes, strict=True)
            ]
            return jax.vmap(inner.__call__, (axes, 0, moving))(
                list(data), list(solution), list(change)
            )
        data_tree, solution_tree = self.shapes
        moved = [place for place, each in enumerate(change) if each is not None]

        def with_moved(leaves: Sequence[Any]) -> Tree:
            replaced = dict(zip(moved, leaves, strict=True))
            return data_tree.unflatten([replaced.get(n, leaf) for n, leaf in enumerate(data)])

        found = self.rule(
            with_moved,
            ([data[n] for n in moved], [change[n] for n in moved]),
            solution_tree.unflatten(solution),
        )
        return jax.tree.leaves(found)


def attach_derivatives(rule: Rule, data: Tree, solution: Tree) -> Tree:
    """`solution` itself, whose derivatives with respect to `data` follow `rule`."""
    (data, data_tree), (solution, solution_tree) = map(jax.tree.flatten, (data, solution))
    flat = _FlatRule(rule, (data_tree, solution_tree), ())
    attached = _attached.bind(*data, *solution, rule=flat, inputs=len(data))
    return jax.tree.unflatten(solution_tree, attached)


def _same(*leaves: Any, rule: _FlatRule, inputs: int) -> list:
    return list(leaves[inputs:])


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, rule: _FlatRule, inputs: int) -> tuple:
    solution = _attached.bind(*primals, rule=rule, inputs=inputs)
    change = [None if isinstance(each, ad.Zero) else each for each in tangents[:inputs]]
    if all(each is None for each in change):
        return solution, [jnp.zeros_like(each) for each in solution]
    return solution, rule(primals[:inputs], solution, change)


def _batch(leaves: Sequence[Any], axes: Sequence[Any], *, rule: _FlatRule, inputs: int) -> tuple:
    pairs = list(zip(leaves, axes, strict=True))
    size = next(leaf.shape[axis] for leaf, axis in pairs if axis is not None)
    solution = [
        jnp.broadcast_to(leaf, (size, *leaf.shape)) if axis is None else jnp.moveaxis(leaf, axis, 0)
        for leaf, axis in pairs[inputs:]
    ]
    batched = replace(rule, batches=(*rule.batches, tuple(axes[:inputs])))
    return _attached.bind(*leaves[:inputs], *solution, rule=batched, inputs=inputs), [0] * len(
        solution
    )


_attached = Primitive("implicit_derivatives")
_attached.multiple_results = True
_attached.def_impl(_same)
_attached.def_abstract_eval(_same)
mlir.register_lowering(_attached, lambda context, *leaves, **options: _same(*leaves, **options))
ad.primitive_jvps[_attached] = _jvp
batching.primitive_batchers[_attached] = _batch
