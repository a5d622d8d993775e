"""The gradient of one shadow price, and the same price for many discount rates at once."""

import jax
import jax.numpy as jnp

from hydrogrowth import load_study

study = load_study("brazil2005")
price = study.function(years=[2005]).result("price", "rice_CentroSul", resource="water")

keys = ["growth.discount_rate", "growth.capital_output_ratio", "elasticities.value_added"]
value, gradient = jax.value_and_grad(price)({key: study.value(key) for key in keys})
print(f"A permanent m3 for rice in the Centre-South: BRL {value:.4f}")
for key in keys:
    print(f"  elasticity to {key}: {gradient[key] * study.value(key) / value:+.2f}")

rates = jnp.linspace(0.10, 0.115, 4)
for rate, each in zip(rates, jax.vmap(price)({"growth.discount_rate": rates}), strict=True):
    print(f"At a discount rate of {rate:.1%}: BRL {each:.4f}")
