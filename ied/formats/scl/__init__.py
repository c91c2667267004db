"""SCL files: the streams of other devices, and the description of this one."""
