/* Validation of signatures from outside. Each check gives a sentence on the fault, or NULL. */
#ifndef LSH_TYPES_SIGNATURE_CHECK_H
#define LSH_TYPES_SIGNATURE_CHECK_H

#include "types/signature.h"

extern const char *lsh_shape_fault(const LshShape *shape);

/* For a signature whose shape has passed. */
extern const char *lsh_signature_fault(const LshSignature *signature);

#endif
