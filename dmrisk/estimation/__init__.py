"""From draws to figures with errors, until each is as exact as was asked."""
