"""`ddnlp completion`."""

import click
from click.shell_completion import get_completion_class


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"], case_sensitive=False))
def completion(shell: str) -> None:
    """Write the script that makes Tab complete commands, options and their values.

    \b
    Examples:
      eval "$(ddnlp completion bash)"    # in ~/.bashrc; likewise for zsh
      ddnlp completion fish > ~/.config/fish/completions/ddnlp.fish
    """
    kind = get_completion_class(shell)
    assert kind is not None
    root = click.get_current_context().find_root().command
    click.echo(kind(root, {}, "ddnlp", "_DDNLP_COMPLETE").source())
