"""The options that several commands take."""

from pathlib import Path

import click

config = click.option(
    "-c", "--config", type=click.Path(path_type=Path), metavar="FILE", help="The YAML file that declares the sources."
)
source = click.option(
    "-s", "--source", "sources", multiple=True, metavar="URL_OR_FILE", help="A source; give it again for more."
)
