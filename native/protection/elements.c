#include "protection/element.h"

extern const struct element differential_element, direction_element, underreach_element,
    permissive_element, transfer_element, distance_element, instantaneous_element,
    inverse_time_element;

const struct element *const ELEMENTS[ELEMENT_COUNT] = {
    [ELEMENT_87L] = &differential_element, [ELEMENT_TD32] = &direction_element,
    [ELEMENT_TD21] = &underreach_element,  [ELEMENT_POTT] = &permissive_element,
    [ELEMENT_DTT] = &transfer_element,     [ELEMENT_21] = &distance_element,
    [ELEMENT_50] = &instantaneous_element, [ELEMENT_51] = &inverse_time_element,
};
