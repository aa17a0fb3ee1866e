"""A query's selection in terms of one index's rows. All queries of a call share it."""

from copy import copy

from pmjit.index.scope import exclusions_for, scope_for
from pmjit.inputs.query import Selection
from pmjit.search.job import Scope
from pmjit.state.contents import Contents
from pmjit.state.field import Field
from pmjit.state.subsets import subset_of
from pmjit.structs import Array


class Request:
    def __init__(self, contents: Contents, selection: Selection, method: str = "auto") -> None:
        self.contents, self.method = contents, method
        self.subset = contents.subset(selection.where)
        self.exclusions = exclusions_for(contents, selection.excluded)
        self.criteria = list(map(contents.criterion, selection.criteria))
        self.terms = list(map(contents.term, selection.bias))
        self._scopes: dict[tuple[str | None, bool], Scope] = {}

    def scope(self, field: Field, *, plain: bool = False) -> Scope:
        """What a search in this field needs. A `plain` one leaves out the criteria and the bias."""
        key = field.form.name, plain
        if key not in self._scopes:
            columns = () if plain else self.criteria or self.terms
            self._scopes[key] = scope_for(
                self.contents, field, self.subset, self.method, columns, self.exclusions
            )
        return self._scopes[key]

    def among(self, eligible: Array) -> "Request":
        """The same request for fewer objects: those whose rows are true in `eligible`."""
        narrowed = copy(self)
        narrowed.subset, narrowed._scopes = subset_of(eligible), {}
        return narrowed

    def plain(self) -> "Request":
        """The same request without its criteria and its bias."""
        plain = copy(self)
        plain.criteria, plain.terms, plain._scopes = [], [], {}
        return plain
