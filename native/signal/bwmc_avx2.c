/* All eight lanes in one AVX2 register. */
#include "signal/window.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL_NAME bwmc_avx2
#define KERNEL_TARGET __attribute__((target("avx2,fma")))

typedef __m256 vec;

#define splat _mm256_set1_ps
#define add _mm256_add_ps
#define sub _mm256_sub_ps
#define mul _mm256_mul_ps
#define divide _mm256_div_ps
#define root _mm256_sqrt_ps
#define min _mm256_min_ps
#define max _mm256_max_ps
#define load(row) _mm256_load_ps((row)->lane)
#define store(row, x) _mm256_store_ps((row)->lane, x)
#define store_local(to, x) _mm_storeu_ps(to, _mm256_castps256_ps128(x))
#define other_end(x) _mm256_permute2f128_ps(x, x, 1)
#define plus_product(sum, a, b) _mm256_fmadd_ps(a, b, sum)
#define minus_product(sum, a, b) _mm256_fnmadd_ps(a, b, sum)
#define if_less(a, b, then, otherwise)                                                             \
    _mm256_blendv_ps(otherwise, then, _mm256_cmp_ps(a, b, _CMP_LT_OQ))

#include "signal/bwmc_body.h"
#endif
