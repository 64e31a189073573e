"""`kgram demo`."""

import click


@click.command()
@click.option("--serve", is_flag=True, help="Serve the demo's sources, with a page to query them from.")
@click.option("--host", metavar="HOST", help="With --serve: the address to listen on. By default 127.0.0.1.")
@click.option("--port", type=click.IntRange(0, 65535), metavar="PORT", help="With --serve: the port. By default 8000.")
def demo(serve: bool, host: str | None, port: int | None) -> None:
    """Run a mashup of five sources on the solar system's exploration.

    It starts two SPARQL endpoints on this machine, and needs no network.
    """
    from broker.cli import demo_tour, start

    if not serve and (host or port is not None):
        raise click.UsageError("--host and --port go with --serve")
    with demo_tour.configuration() as configuration:
        if serve:
            from broker import server

            server.serve(configuration, host=host, port=port)
        else:
            start.run(demo_tour.tour(configuration))
