"""The `fastslow` command."""

import typer

from fastslow.cli.progress import BAD_INPUT, FAILED, say
from fastslow.errors import InputError, ModelError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Derivative-free Bayesian inversion."""


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="fastslow")
    except (InputError, ModelError) as error:
        say(f"Error: {error}")
        raise SystemExit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
