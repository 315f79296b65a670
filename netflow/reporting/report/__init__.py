"""The report: `study` computes, `sections` writes the words, `html` and `markdown` set them."""
