import signal

# A shell's background job ignores Ctrl-C, and its children inherit that. Some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)
