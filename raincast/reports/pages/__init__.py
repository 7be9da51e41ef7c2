"""Parts of the self-contained HTML pages. They import Matplotlib and Jinja2, so they load only when needed."""

from collections.abc import Mapping
from typing import Protocol

from raincast.geometry.cells import Cells, Shape
from raincast.geometry.projection import Projection
from raincast.records import Places


class MappedNetwork(Protocol):
    """What a map needs of a network."""

    @property
    def stations(self) -> Places: ...

    @property
    def extra(self) -> Places: ...

    @property
    def sites(self) -> Places: ...

    @property
    def projection(self) -> Projection | None: ...

    @property
    def cells(self) -> Cells: ...

    @property
    def areas(self) -> Mapping[str, Shape]: ...
