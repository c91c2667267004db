/* A user's element from a shared library. It stays loaded for as long as the process runs. */
#pragma once
#include "protection/config.h"

/* NULL, with the system's own words in `error`; or with NULL there, if it defines no element. */
const struct ied_element *library_open(const char *path, const char **error);
