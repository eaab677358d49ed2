"""How results show themselves, at the prompt and in Jupyter."""

from importlib import import_module

from derive.turns import in_turn


class Displayed:
    """The views sit higher in the pipeline, and are slow to import, so they are fetched when first needed."""

    @in_turn
    def __repr__(self) -> str:
        return str(import_module("derive.present.views").as_text(self))

    @in_turn
    def _repr_markdown_(self) -> str:
        return str(import_module("derive.present.views").as_markdown(self))
