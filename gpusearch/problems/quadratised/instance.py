"""A quadratised model prepared for the higher-order search."""

from dataclasses import replace

import numpy as np

from gpusearch.graph import Array
from gpusearch.model import Qubo
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.hubo.instance import Hubo
from gpusearch.problems.quadratised.products import products_in, with_factors


class Quadratised(Hubo):
    """The polynomial over the variables that are no products. The products follow from those."""

    def __init__(self, model: Qubo, variant: Variant, preparation: Preparation) -> None:
        products = products_in(model, 1 if variant.maximize else -1)
        assert products
        self._products = products
        left_out = np.array([products.variables, np.zeros_like(products.variables)])
        super().__init__(with_factors(model, products), replace(variant, fixed=left_out), preparation)

    def lift(self, labels: Array) -> Array:
        solution = super().lift(labels)
        solution[self._products.variables] = solution[self._products.factors].all(axis=1)
        return solution


INSTANCE = Quadratised
