"""`nami schema`."""

from typing import Annotated

import typer


def schema(
    of_plan: Annotated[bool, typer.Option("--plan", help="That of a plan instead.")] = False,
) -> None:
    """Print the JSON Schema of a spec, for an editor to use.

    \b
    Examples:
      nami schema > nami.schema.json
      nami schema --plan > plan.schema.json
    """
    from nami_cli.results.serialise import to_json
    from nami_cli.spec import Spec
    from nami_cli.spec.plan import plan_schema
    from nami_cli.spec.schema import json_schema

    print(to_json(plan_schema() if of_plan else json_schema(Spec)), end="")
