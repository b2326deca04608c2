"""The ``mg1`` command: what is done to the notebooks from outside.

The modules at this level are for students. ``authoring`` and ``grading`` are for instructors.
"""
