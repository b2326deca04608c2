"""Grade a class with nbgrader.

In the order in which a submission meets them:

- ``files``, ``platforms`` and ``submissions`` find each notebook, and ``notebooks`` reads it;
- ``assignment`` prepares the instructor's copy, and ``merge`` puts the student's work into it;
- ``grader`` has that run and judged, by the processes in ``execution``;
- ``results`` says what happened, ``gradebook`` scores it, and ``store`` keeps it;
- ``rows`` applies the roster and the deadline, by the rules in ``term``;
- ``copying`` compares the answers;
- ``reports`` and ``summary`` write what people read, with ``markup`` to make text safe.

``batch`` drives these steps. ``command`` is ``mg1 grade``, ``marking`` is ``mg1 mark`` and
``totals`` is ``mg1 totals``; ``settings`` reads their TOML file.
"""
