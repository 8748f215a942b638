from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings


def settings_with(**values):
    """`run__shots=4` sets run.shots."""
    return with_values(Settings(), {name.replace("__", "."): value for name, value in values.items()})
