"""The error of estimation: a fitted model's figures when it is fitted again to resampled rows."""
