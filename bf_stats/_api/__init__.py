"""The public functions: check the options, reduce the data, call a kernel, wrap the answer."""
