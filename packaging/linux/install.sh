#!/bin/sh
# Give this user a menu entry, the .lsmm file type and the commands, for the bundle that holds this script.
# `install.sh --remove` takes them away again. The bundle itself stays where it is.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
bin=$HOME/.local/bin
data=${XDG_DATA_HOME:-$HOME/.local/share}
entry=$data/applications/lsmm-gui.desktop
icon=$data/icons/hicolor/scalable/apps/lsmm-gui.svg
type=$data/mime/packages/lsmm-gui.xml

if [ "${1:-}" = --remove ]; then
    rm -f "$entry" "$icon" "$type" "$bin/lsmm" "$bin/lsmm-gui"
else
    mkdir -p "$bin" "${entry%/*}" "${icon%/*}" "${type%/*}"
    ln -sf "${here%/*}/lsmm" "${here%/*}/lsmm-gui" "$bin"
    cp "$here/lsmm-gui.svg" "$icon"
    cp "$here/lsmm-gui.xml" "$type"
    { grep -v '^Exec=' "$here/lsmm-gui.desktop"; printf 'Exec="%s" %%f\n' "$bin/lsmm-gui"; } >"$entry"
    echo "LSMM is in the applications menu, and lsmm and lsmm-gui are in $bin."
fi
if command -v update-mime-database >/dev/null; then update-mime-database "$data/mime"; fi
if command -v update-desktop-database >/dev/null; then update-desktop-database "$data/applications"; fi
