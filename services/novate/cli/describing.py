"""The command that prints the schemas."""

import click
import msgspec

from novate.cli.common import novate


@novate.command()
@click.argument("document", type=click.Choice(["commands", "events", "asyncapi", "openapi"]))
def schema(document: str) -> None:
    """Print the JSON Schema of commands or events, or the AsyncAPI or OpenAPI document."""
    from novate.schemas import DOCUMENTS

    click.echo(msgspec.json.format(msgspec.json.encode(DOCUMENTS[document]())))
