"""What lies between a score and a grade on the platform.

- ``sheets`` reads a CSV file so that it can be written back, and ``rosters`` finds the class in it;
- ``matching`` says who on the roster handed in what;
- ``dates`` reads the platforms' times, and ``policy`` holds the instructor's rules on them;
- ``standing`` applies all that to the submissions, and ``uploads`` writes what goes back.
"""
