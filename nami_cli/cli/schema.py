"""`nami schema`."""


def schema() -> None:
    """Print the JSON Schema of a spec, for an editor to use.

    \b
    Example:
      nami schema > nami.schema.json
    """
    from nami_cli.results.serialise import to_json
    from nami_cli.spec import Spec
    from nami_cli.spec.schema import json_schema

    print(to_json(json_schema(Spec)), end="")
