"""The error that the ``mg1`` command reports without a traceback."""


class CourseError(Exception):
    """A problem that the user can mend. The message names the cause and what to do."""
