"""Thin commands over the Python API. Each imports what it needs when it runs, so that help comes at once."""

import os
import sys
from typing import Any

import click

from derive.cli import checking, drawing, modelling, solving, sweeping
from derive.cli.console import BAD_INPUT, BROKEN_PIPE, FAILED, INTERRUPTED, remark, speak_utf8
from derive.errors import AccuracyError, InputError
from derive.version import __version__


class Commands(click.Group):
    """Lists the commands in the order of a day's work, and turns each refusal into a message and an exit status."""

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        speak_utf8()
        return super().main(*arguments, **keywords)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (InputError, AccuracyError) as error:
            remark(f"error: {error}")
            context.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            remark("interrupted")
            context.exit(INTERRUPTED)
        except BrokenPipeError:
            # Python flushes once more on leaving, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            context.exit(BROKEN_PIPE)
        except (OSError, MemoryError) as error:
            remark(f"error: {str(error) or 'out of memory'}")
            context.exit(FAILED)


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        modelling.list_bundled,
        modelling.new,
        modelling.show,
        solving.solve,
        solving.evaluate,
        sweeping.sweep,
        solving.simulate,
        checking.verify,
        checking.check,
        modelling.generate,
        drawing.plot,
        drawing.report,
    ],
)
@click.version_option(__version__, prog_name="derive")
def main() -> None:
    """Derive, optimize and verify replacement policies for repairable systems.

    MODEL is a model file or a bundled name. Try: derive solve bvgpp

    The exit status is 0 for success, 1 if a check fails or the accuracy is out of reach, and 2 for bad input.
    """
