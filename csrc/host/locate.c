/* Finds the Python that this library was installed for, and starts no process for that.
   A wheel can be unpacked anywhere, so the search begins at the library's own path. */
#include "host.h"

#include <dlfcn.h>

#define PYTHON "python" CEASD_VERSION
#define LIBRARY "lib" PYTHON ".so.1.0"

static char own_path[PATH_SIZE];

/* The loader's path may be relative, and the host may change its directory later. */
__attribute__((constructor)) static void find_own_path(void) {
    Dl_info own;
    if (!dladdr(own_path, &own) || !realpath(own.dli_fname, own_path)) *own_path = 0;
}

static void go_up(char *path, int levels) {
    for (char *slash; levels-- && (slash = strrchr(path, '/'));) *slash = 0;
}

/* Sets `path` to `first` and `second` joined, if that file exists, and otherwise empties it. */
static int exists(char *path, const char *first, const char *second) {
    if (snprintf(path, PATH_SIZE, "%s%s", first, second) < PATH_SIZE && !access(path, F_OK)) {
        return 1;
    }
    return *path = 0;
}

/* The rest of the first line of a file that begins with `key`. */
static int value_in(char *value, const char *folder, const char *name, const char *key) {
    char line[PATH_SIZE];
    FILE *file = exists(line, folder, name) ? fopen(line, "re") : NULL;
    for (*value = 0; file && !*value && fgets(line, sizeof line, file);) {
        line[strcspn(line, "\r\n")] = 0;
        if (!strncmp(line, key, strlen(key))) strcpy(value, line + strlen(key));
    }
    if (file) fclose(file);
    return *value;
}

/* An installer writes its Python into the first line of the command `ceasd`, if that can hold it. */
static int named_by_command(char *python, const char *prefix) {
    char line[PATH_SIZE];
    return value_in(line, prefix, "/bin/ceasd", "#!") && strstr(line, "/python") &&
           exists(python, line, "");
}

static int find_python(char *python, const char *packages) {
    const char *chosen = getenv("CEASD_PYTHON");
    if (chosen && *chosen) return exists(python, chosen, "");
#ifdef CEASD_BUILT_BY /* an editable installation lies outside its Python's folders */
    if (exists(python, CEASD_BUILT_BY, "")) return 1;
#endif
    char prefix[PATH_SIZE];
    go_up(strcpy(prefix, packages), 3);
    return named_by_command(python, prefix) || exists(python, prefix, "/bin/" PYTHON) ||
           named_by_command(python, packages);
}

static int library_beside(char *library, const char *python) {
    char prefix[PATH_SIZE];
    if (!realpath(python, prefix)) return 0;
    go_up(prefix, 2);
    return exists(library, prefix, "/lib/" CEASD_MULTIARCH "/" LIBRARY) ||
           exists(library, prefix, "/lib64/" LIBRARY) || exists(library, prefix, "/lib/" LIBRARY);
}

static int find_library(char *library, const char *python) {
    char folder[PATH_SIZE], home[PATH_SIZE], base[PATH_SIZE];
    if (library_beside(library, python)) return 1;
    go_up(strcpy(folder, python), 2); /* a virtual environment may hold a copy, and not a link */
    return value_in(home, folder, "/pyvenv.cfg", "home = ") && exists(base, home, "/" PYTHON) &&
           library_beside(library, base);
}

const char *ceasd_locate(installation *found) {
    *found->python = *found->library = *found->dependencies = 0;
    go_up(strcpy(found->packages, own_path), 3);
    if (!find_python(found->python, found->packages)) {
        return "the Python that ceasd was installed for is not found; set CEASD_PYTHON to its path";
    }
    char prefix[PATH_SIZE];
    go_up(strcpy(prefix, found->python), 2);
    exists(found->dependencies, prefix, "/lib/" PYTHON "/site-packages");
    if (!find_library(found->library, found->python)) {
        return "this Python cannot be embedded, since it has no " LIBRARY "; install that (in "
               "Debian, lib" PYTHON "), or install ceasd for a Python built with --enable-shared";
    }
    return NULL;
}
