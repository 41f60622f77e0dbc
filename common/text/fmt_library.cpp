// The compiled part of fmt. The layer cannot use the shared library, since it lives in processes that may
// bring another version, and distributions ship no static one. Compiling it here once, and not from its
// headers in every file, saves a third of the build's time.
#ifndef FMT_HEADER_ONLY

#include <fmt/format-inl.h>

// What fmt's headers expect its library to have instantiated.
namespace fmt::detail {

template dragonbox::decimal_fp<float> dragonbox::to_decimal(float) noexcept;
template dragonbox::decimal_fp<double> dragonbox::to_decimal(double) noexcept;
template thousands_sep_result<char> thousands_sep_impl<char>(locale_ref);
template char decimal_point_impl<char>(locale_ref);
template std::locale locale_ref::get<std::locale>() const;
#if FMT_VERSION >= 100000 && FMT_VERSION < 110100
template void vformat_to<char>(buffer<char>&, string_view, vformat_args<>::type, locale_ref);
#endif

}  // namespace fmt::detail

#endif
