#include "protection/element.h"

extern const struct element differential_element;

const struct element *const ELEMENTS[ELEMENT_COUNT] = {
    [ELEMENT_87L] = &differential_element,
};
