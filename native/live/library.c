#include "live/library.h"

#include <dlfcn.h>

/* Every symbol is bound now, or its first call would do so on the real-time thread. */
const struct ied_element *library_open(const char *path, const char **error)
{
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    *error = library ? NULL : dlerror();
    return library ? dlsym(library, "ied_element") : NULL;
}
