"""Networks of resistors and capacitors, in Foster's and in Cauer's form."""
