"""Build csrc as one static library, and one thin extension for each Cython file."""

import os
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

if sys.platform == "win32":
    KERNEL_FLAGS = WRAPPER_FLAGS = ["/O2", "/std:c11", "/fp:precise"]
else:
    # A fused multiply-add rounds once where two operations round twice, so contraction would give
    # the back ends different bits.
    COMMON = ["-g0", "-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
    # Python's own -fwrapv keeps loops from being vectorised, and the kernels do not rely on it.
    # Unaligned, a kernel's speed would move by some 3% with where the linker happens to put it.
    KERNEL_FLAGS = ["-O3", "-fno-wrapv", "-falign-functions=64", *COMMON]
    WRAPPER_FLAGS = ["-O2", *COMMON]

# Wheels use the stable ABI, which free-threaded Python lacks. A local build is quicker without it.
ABI3 = bool(os.environ.get("BOOTJACK_ABI3")) and not sysconfig.get_config_var("Py_GIL_DISABLED")
INCLUDE = ["csrc", "src/bootjack/include"]
HEADERS = sorted(h.as_posix() for folder in INCLUDE for h in Path(folder).rglob("*.h"))
KERNELS = sorted(path.as_posix() for path in Path("csrc").rglob("*.c"))
# Cython's memoryview code, compiled once rather than into every extension.
SHARED = "bootjack.kernels._cyutility"
JOBS = min(os.cpu_count() or 1, 8)


class BuildWithKernels(build_ext):
    def build_extensions(self):
        self.compiler.mkpath(self.build_temp)
        with ThreadPoolExecutor(JOBS) as pool:
            objects = list(pool.map(self.compile_kernel, KERNELS))
        library = self.compiler.library_filename("kernels", output_dir=self.build_temp)
        # An archive keeps the members that it had, and tells them apart by base name alone.
        Path(library).unlink(missing_ok=True)
        self.compiler.create_static_lib(objects, "kernels", self.build_temp)
        for built in self.extensions:
            built.extra_objects = [library]
        self.parallel = JOBS
        super().build_extensions()

    def compile_kernel(self, source):
        (target,) = self.compiler.object_filenames([source], output_dir=self.build_temp)
        newest = max(map(os.path.getmtime, [source, *HEADERS]))
        if self.force or not os.path.exists(target) or os.path.getmtime(target) < newest:
            self.compiler.compile(
                [source], self.build_temp, include_dirs=INCLUDE, extra_postargs=KERNEL_FLAGS
            )
        return target


def extension(name, sources):
    return Extension(
        name,
        sources,
        include_dirs=INCLUDE,
        depends=HEADERS + KERNELS,
        extra_compile_args=WRAPPER_FLAGS,
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
        py_limited_api=ABI3,
    )


extensions = [
    extension(f"bootjack.kernels.{path.stem}", [path.as_posix()])
    for path in sorted(Path("src/bootjack/kernels").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [*extensions, extension(SHARED, ["src/bootjack/kernels/_cyutility.c"])],
        build_dir="build",
        include_path=["src"],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "freethreading_compatible": True,
        },
    ),
    cmdclass={"build_ext": BuildWithKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if ABI3 else {},
)
