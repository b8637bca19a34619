"""`steadyenc serve`."""

from __future__ import annotations

from pathlib import Path

import click

from steadyenc.cli.reporting import printable


@click.command("serve", short_help="Play a ladder in your browser, from this machine alone.")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any free one."
)
def command(folder: Path, port: int) -> None:
    """Serve the ladder in FOLDER on 127.0.0.1, with a page that plays it, until Ctrl-C."""
    from steadyenc.packaging.serving.server import LOOPBACK, open_server

    with open_server(folder, port) as server:
        address = f"http://{LOOPBACK}:{server.port}/"
        click.echo(printable(f"Open {address} to play {folder}. Ctrl-C stops the server."))
        server.serve_forever()
