"""A Griffe extension for the API reference."""

import re

import griffe


class Tidy(griffe.Extension):
    """Mend two things that Griffe shows badly."""

    def on_instance(self, *, obj, **_):
        """Keep it from reading a set of choices as types, with the first as the default."""
        if obj.docstring:
            obj.docstring.value = re.sub(r' : \{(".*")\}', r" : one of \1", obj.docstring.value)

    def on_class(self, *, cls, **_):
        """Drop a named tuple's bare fields, which its docstring describes."""
        for name, member in list(cls.members.items()):
            if not member.is_alias and "_tuplegetter" in str(getattr(member, "value", "")):
                del cls.members[name]
