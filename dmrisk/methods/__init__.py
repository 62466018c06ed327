"""The methods: arrays and typed settings in, typed results out."""
