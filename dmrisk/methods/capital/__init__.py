"""Capital as an insurer reports it: with its allocation, by portfolio, and gross and net of treaties."""
