/* Preloaded, this counts the allocations that are made from code between two addresses. */

#include <stddef.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t);

char *lowest, *highest;
long allocations;

#define COUNT() (allocations += lowest <= (char *)__builtin_return_address(0) && (char *)__builtin_return_address(0) < highest)

void *malloc(size_t size) { return COUNT(), __libc_malloc(size); }

void *calloc(size_t count, size_t size) { return COUNT(), __libc_calloc(count, size); }
