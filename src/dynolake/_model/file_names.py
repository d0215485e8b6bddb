"""Judging files by their names alone. It imports little, as every scan of the inbox uses it."""

from fnmatch import fnmatchcase

# fmt: off
_NEVER_LOGS = frozenset({
    "tmp", "temp", "part", "partial", "crdownload", "swp", "bak", "lock", "lck", "lnk", "url",
    "jpg", "jpeg", "png", "gif", "bmp", "tif", "tiff", "heic", "webp", "svg",
    "mp4", "mov", "avi", "mkv", "mp3", "wav",
    "pdf", "doc", "docx", "odt", "rtf", "ppt", "pptx", "odp", "md", "html", "htm", "msg", "eml",
    "toml", "ini", "json", "yaml", "yml", "py", "ipynb", "exe", "dll", "tdms_index",
})
# fmt: on


def could_be_log(file_name: str) -> bool:
    """Say whether a file may be a log. Hidden, temporary, image and document files are not."""
    name = file_name.replace("\\", "/").rpartition("/")[2].lower()
    _, dot, suffix = name.rpartition(".")
    return not (
        name.startswith((".", "~"))
        or name.endswith("~")
        or name == "thumbs.db"
        or (dot and suffix in _NEVER_LOGS)
    )


def matches(name: str, pattern: str) -> bool:
    """Say whether a name equals the pattern or matches it as a glob, in any letter case."""
    name, pattern = name.casefold(), pattern.casefold()
    return name == pattern or fnmatchcase(name, pattern)


def matches_file(path: str, pattern: str) -> bool:
    """Say whether the pattern matches the file's name, with or without its last folders."""
    parts = path.split("/")
    return any(matches("/".join(parts[start:]), pattern) for start in range(len(parts)))
