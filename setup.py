"""Builds the kernels once for each instruction set and precision, and the library for C."""

from __future__ import annotations

import json
import os
import platform
import sys
import sysconfig
import tempfile
from itertools import product
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("ceasd/kernels")
GENERATED = Path("build/cython")
HEADERS = [str(path) for path in sorted(Path("csrc").glob("*.h"))]
FLAGS = [
    "-O3",
    "-g0",
    "-ffp-contract=fast",
    "-fno-math-errno",  # lets sqrt be one vector instruction; no result changes
    "-fno-strict-aliasing",
    "-fno-wrapv",
    "-Wno-psabi",
    "-Wno-maybe-uninitialized",  # GCC cannot know that there are at least two colours
    "-Wno-unused-but-set-variable",  # a lane index, in the scalar builds
    # The algebra is fast only when it is inlined into the site loops.
    # Before 3.3, Cython marked recursive helpers of its own with this too, which fails.
    "-DCYTHON_INLINE=inline __attribute__((always_inline))",
]

VECTORISED = {"engine": (32, 64), "survey": (64,)}  # with their bits
# name: (bytes in a vector, flags). The scalar build serves lattices with too few even extents.
INSTRUCTION_SETS = {"scalar": (0, []), "baseline": (16, [])}
if platform.machine() in ("x86_64", "AMD64"):
    INSTRUCTION_SETS["avx2"] = (32, ["-mavx2", "-mfma"])
    INSTRUCTION_SETS["avx512"] = (64, ["-mavx512f", "-mavx512dq", "-mfma"])


def extension(name: str, source: Path, bits=64, width=0, flags: list[str] | None = None):
    return Extension(
        name,
        [str(source)],
        include_dirs=["csrc"],
        depends=HEADERS,
        define_macros=[("CEASD_BITS", str(bits)), ("CEASD_LANES", str(max(1, 8 * width // bits)))],
        extra_compile_args=FLAGS + (flags or []),
    )


def builds(translated: Extension):
    """The builds of a module that Cython has translated. Each includes that C under a new name."""
    (code,) = map(Path, translated.sources)
    if code.stem not in VECTORISED:
        yield translated
    for (name, (width, flags)), bits in product(
        INSTRUCTION_SETS.items(), VECTORISED.get(code.stem, ())
    ):
        if width or code.stem == "engine":
            source = code.with_stem(f"{code.stem}_{name}_{bits}")
            if not source.exists():
                renaming = f"#define PyInit_{code.stem} PyInit_{source.stem}"
                source.write_text(f'{renaming}\n#include "{code.name}"\n')
            build = extension(f"{translated.name}_{name}_{bits}", source, bits, width, flags)
            build.depends = [*HEADERS, str(code)]
            yield build


def define(name: str, text: str | None) -> tuple[str, str]:
    return name, json.dumps(text or "", ensure_ascii=False)


LIBRARY = Extension(
    "ceasd.host.libceasd",
    [str(path) for path in sorted(Path("csrc/host").glob("*.c"))],
    include_dirs=["ceasd/host"],
    depends=["csrc/host/host.h", "ceasd/host/ceasd.h"],
    define_macros=[
        define("CEASD_VERSION", sysconfig.get_config_var("LDVERSION")),
        define("CEASD_MULTIARCH", sysconfig.get_config_var("MULTIARCH")),
    ],
    libraries=["dl", "m"],
    extra_compile_args=["-pthread", "-fvisibility=hidden"],
    extra_link_args=["-pthread", "-Wl,-soname,libceasd.so", "-Wl,-z,nodelete"],
)


class BuildKernels(build_ext):
    def get_ext_filename(self, name: str) -> str:
        if name.endswith("libceasd"):  # a linker looks for this name, without Python's tag
            return os.path.join(*name.split(".")) + ".so"
        return super().get_ext_filename(name)

    def run(self):
        if self.inplace:
            LIBRARY.define_macros.append(define("CEASD_BUILT_BY", sys.executable))
        super().run()

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or min(8, os.cpu_count() or 1)

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(
                "#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n"
            )
            try:
                built = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(built, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True

    def build_extensions(self):
        if self.has_openmp():
            for module in KERNEL_BUILDS:
                module.extra_compile_args.append("-fopenmp")
                module.extra_link_args.append("-fopenmp")
        else:
            self.warn("this compiler has no OpenMP, so ceasd will be single-threaded")
        # Extra flags go last, so that they can override those above.
        for module in self.extensions:
            module.extra_compile_args += os.environ.get("CEASD_CFLAGS", "").split()
        super().build_extensions()


modules = cythonize(
    [extension(".".join(p.with_suffix("").parts), p) for p in sorted(KERNELS.rglob("*.pyx"))],
    build_dir=str(GENERATED),
    include_path=[".", str(KERNELS), str(KERNELS / "loops")],
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
        "auto_pickle": False,
        "binding": False,
    },
)
KERNEL_BUILDS = [build for module in modules for build in builds(module)]
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=KERNEL_BUILDS + [LIBRARY] * (sys.platform == "linux"),
)
