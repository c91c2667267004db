/* Finds a built-in element by its name, and checks one that comes from a library. */
#pragma once
#include "protection/config.h"

/* NULL if no C file has registered this name. */
const struct ied_element *registry_find(const char *name);

/* False if it was built against another version of the header. Nothing else of it is then read. */
bool element_is_supported(const struct ied_element *element);

/* False if it lacks a function that it must have. */
bool element_is_complete(const struct ied_element *element);
