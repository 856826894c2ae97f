"""The conditions that select rows."""

from typing import Annotated

from pydantic import Field

from nami_cli.spec.base import Text, Texts

Where = dict[Text, Annotated[Texts, Field(min_length=1)]]
