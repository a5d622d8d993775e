"""Present values on a mesh."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.economy.model import Model
from growth.solvers.linear import factorise
from growth.solvers.mesh import Mesh, Piece, basis


def present_values(
    model: Model, mesh: Mesh, paid: Float[Array, "piece node asset"]
) -> Float[Array, "piece node asset"]:
    nodes = basis(mesh.nodes)
    last = np.arange(mesh.nodes) == mesh.nodes - 1

    def within(piece: Piece, flow: Array) -> tuple[Array, Array]:
        """The value of this piece's own dividends, and of a unit left over at its end."""
        joined = last & ~piece.is_tail
        operator = model.growth.net_discount * np.eye(mesh.nodes)
        operator -= piece.speed(nodes.nodes)[:, None] * nodes.derivative
        factors = factorise(jnp.where(joined[:, None], np.eye(mesh.nodes), operator))
        both = factors.solve(jnp.column_stack([jnp.where(joined[:, None], 0.0, flow), joined]))
        return both[:, :-1], both[:, -1:]

    def backward(later: Array, piece: tuple[Array, Array]) -> tuple[Array, Array]:
        value = piece[0] + piece[1] * later
        return value[0], value

    own, discount = mesh.map(within, paid)
    if len(own) == 1:
        return own
    return jax.lax.scan(backward, jnp.zeros(paid.shape[-1]), (own, discount), reverse=True)[1]
