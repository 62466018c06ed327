"""The worst case over a distorted mix: the stages after sampling."""
