"""An assessment as users meet it: the stored files, the words, the plots and the page."""
