"""What Spinscope's bridge imports in the quick tests, in place of the real runmanager."""


def find_comments(source):
    return [(len(source.partition("#")[0].rstrip()), len(source))] if "#" in source else []
