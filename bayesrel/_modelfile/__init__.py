"""From files to fits: model files, saved fits, and the job that a command line also describes."""
