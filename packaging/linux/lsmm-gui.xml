<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-lsmm-study">
    <comment>LSMM study</comment>
    <sub-class-of type="application/zip"/>
    <icon name="lsmm-gui"/>
    <glob pattern="*.lsmm"/>
  </mime-type>
</mime-info>
