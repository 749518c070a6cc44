"""The commands that read stores. Each imports its heavy libraries when it runs, so `--help` stays quick."""
