"""The 2022 paper's model, and one like it whose intensity has no antiderivative."""

import derive

NO_ANTIDERIVATIVE = derive.define(
    parameters={"alpha": 1, "beta": 1, "c1": 5, "c2": 10, "cr": 100},
    process={"alpha": "alpha", "beta": "beta"},
    failure=[
        {"intensity": "0.25*sqrt(4 + t^3)", "cost": "c1"},
        {"intensity": "0.5*sqrt(4 + t^3)", "cost": "c2"},
    ],
    replacement={"policy": "T,N", "cost": "cr"},
)
MODELS = {"bvgpp": derive.load("bvgpp"), "no antiderivative": NO_ANTIDERIVATIVE}
