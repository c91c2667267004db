#include "protection/registry.h"

#include <string.h>

#include "protection/element.h"

/* The linker gathers what REGISTER_ELEMENT puts into this section, and marks both its ends. */
extern const struct registration *const __start_ied_elements[], *const __stop_ied_elements[];

const struct ied_element *registry_find(const char *name)
{
    for (const struct registration *const *r = __start_ied_elements; r < __stop_ied_elements; r++)
        if (strcmp((*r)->name, name) == 0)
            return &(*r)->element;
    return NULL;
}

bool element_is_supported(const struct ied_element *element)
{
    return element->version == IED_ELEMENT_VERSION;
}

bool element_is_complete(const struct ied_element *element)
{
    return element->create && element->step &&
           (element->stage == IED_ON_SAMPLES || element->stage == IED_SCHEME);
}
