from derive.formula.laplace import InverseLaplace, s

__all__ = ["InverseLaplace", "s"]
