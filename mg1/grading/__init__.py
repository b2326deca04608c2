"""Grade a class with nbgrader.

In the order in which a submission meets them:

- ``files`` and ``submissions`` find each student's notebook, and ``notebooks`` reads it;
- ``assignment`` prepares the instructor's copy, and ``merge`` puts the student's work into it;
- ``runner`` executes that in a ``kernel``, over which the ``warden`` keeps watch;
- ``results`` says what happened, ``gradebook`` scores it, and ``store`` keeps it;
- ``reports`` and ``summary`` write what people read, with ``markup`` to make text safe.

``batch`` drives these steps. ``command`` is ``mg1 grade``, and ``marking`` is ``mg1 mark``.
"""
