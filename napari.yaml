name: napari-photoacoustic
display_name: Photoacoustic
