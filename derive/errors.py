"""The two ways in which a request is refused. Generated evaluators carry copies of both."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong. The message names the key and the cause."""


class AccuracyError(ArithmeticError):
    """The promised accuracy is out of reach, so no number is given."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for an unknown name, with the nearest known one."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name[:60].lower(), choices, n=1, cutoff=0.5)
    if nearest:
        hint = f"did you mean {choices[nearest[0]]!r}?"
    else:
        hint = "the choices are " + ", ".join(list(choices.values())[:30]) if choices else "none is defined"
    return InputError(f"unknown {kind} {name[:60]!r}; {hint}")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix a refusal with the file or key that it concerns."""
    try:
        yield
    except (InputError, AccuracyError) as error:
        if not place or str(error).startswith(f"{place}: "):
            raise
        raise type(error)(f"{place}: {error}") from None
