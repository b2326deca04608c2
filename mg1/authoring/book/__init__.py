"""The course as a static website, with labs and checks that need no kernel."""
