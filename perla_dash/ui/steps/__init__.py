"""The steps of the page, and their panels. Each shows one visitor's `Session`."""
