"""The command that prints the schemas."""

import click
import msgspec


@click.command()
@click.argument("document", type=click.Choice(["commands", "events", "asyncapi", "openapi"]))
def schema(document: str) -> None:
    """Print the JSON Schema of commands or events, or the AsyncAPI or OpenAPI document."""
    from novate import schemas

    match document:
        case "commands":
            described = schemas.commands_schema()
        case "events":
            described = schemas.events_schema()
        case "asyncapi":
            described = schemas.asyncapi()
        case _:
            from novate.web import openapi

            described = openapi.document()
    click.echo(msgspec.json.format(msgspec.json.encode(described)))
