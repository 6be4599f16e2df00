"""For the API reference: show a setting's default, and not the call that declares it."""

import inspect

import griffe

import linsup_dist


class RealDefaults(griffe.Extension):
    def on_package(self, *, pkg, **_):
        for name in linsup_dist.__all__:
            if pkg[name].is_class and "dataclass" in pkg[name].labels:
                real = inspect.signature(getattr(linsup_dist, name)).parameters
                for parameter in pkg[name].parameters:
                    if parameter.name in real and "setting(" in str(parameter.default):
                        parameter.default = repr(real[parameter.name].default)
