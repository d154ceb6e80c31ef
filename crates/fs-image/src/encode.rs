//! From pixels to a file that holds nothing else.

use std::collections::HashSet;

use color_quant::NeuQuant;
use fs_core::{Error, ErrorKind, Result};
use image::codecs::bmp::BmpEncoder;
use image::codecs::gif::GifEncoder;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::codecs::webp::WebPEncoder;
use image::{DynamicImage, GenericImageView, Rgba, RgbaImage};

use crate::{Format, resize};

const MAX_WEBP_SIDE: u32 = 16_383;

/// What the `gif` crate advises. The default, 1, takes many times as long for much the same colours.
const GIF_SPEED: i32 = 10;
const GIF_COLOURS: usize = 256;
const CLEAR: Rgba<u8> = Rgba([0; 4]);

pub(crate) struct Encoded {
    pub(crate) bytes: Vec<u8>,
    pub(crate) format: Format,
    pub(crate) width: u32,
    pub(crate) height: u32,
}

/// Leaves only what `format` can hold.
pub(crate) fn adapt(mut picture: DynamicImage, format: Format) -> DynamicImage {
    let (has_colour, has_alpha) = (picture.color().has_color(), picture.has_alpha());
    match format {
        Format::Png => picture,
        Format::Jpeg => {
            // Onto white. Dropping the alpha would show the colour of clear pixels, often black.
            resize::blend(&mut picture, |colour, alpha, max| {
                (colour * alpha + max / 2) / max + (max - alpha)
            });
            if has_colour {
                picture.into_rgb8().into()
            } else {
                picture.into_luma8().into()
            }
        }
        // The encoder would make every pixel opaque that is not wholly clear.
        Format::Gif if has_alpha => {
            let mut pixels = picture.into_rgba8();
            for pixel in pixels.pixels_mut() {
                pixel.0 = match pixel.0 {
                    [red, green, blue, 128..=255] => [red, green, blue, u8::MAX],
                    _ => CLEAR.0,
                };
            }
            reserve_clear(&mut pixels);
            pixels.into()
        }
        _ if has_alpha => picture.into_rgba8().into(),
        _ => picture.into_rgb8().into(),
    }
}

/// Leaves so few colours that clear has a place of its own in a GIF's palette. When the encoder
/// reduces them itself, it can give clear and black one place, and the black is gone.
fn reserve_clear(picture: &mut RgbaImage) {
    let mut colours = HashSet::new();
    let is_one_too_many = |pixel: &Rgba<u8>| colours.insert(pixel.0) && colours.len() > GIF_COLOURS;
    if picture.pixels().any(|pixel| *pixel == CLEAR) && picture.pixels().any(is_one_too_many) {
        let palette = NeuQuant::new(GIF_SPEED, GIF_COLOURS - 1, picture);
        for pixel in picture.pixels_mut().filter(|pixel| **pixel != CLEAR) {
            palette.map_pixel(&mut pixel.0);
            pixel[3] = u8::MAX;
        }
    }
}

/// Encodes what [`adapt`] gave.
pub(crate) fn encode(picture: &DynamicImage, format: Format, quality: u8) -> Result<Encoded> {
    let (width, height) = picture.dimensions();
    if format == Format::WebP && width.max(height) > MAX_WEBP_SIDE {
        let cause = format!(
            "the result has {width} × {height} pixels, and no side of a WebP may have more than \
             {MAX_WEBP_SIDE}; use `fit`"
        );
        return Err(Error::new(ErrorKind::TooLarge, cause));
    }
    let mut bytes = Vec::new();
    let file = &mut bytes;
    let written = match format {
        Format::Jpeg => picture.write_with_encoder(JpegEncoder::new_with_quality(file, quality)),
        Format::Png => picture.write_with_encoder(PngEncoder::new_with_quality(
            file,
            CompressionType::Default,
            FilterType::Adaptive,
        )),
        Format::WebP => picture.write_with_encoder(WebPEncoder::new_lossless(file)),
        Format::Gif => picture.write_with_encoder(GifEncoder::new_with_speed(file, GIF_SPEED)),
        Format::Bmp => picture.write_with_encoder(BmpEncoder::new(file)),
    };
    written.map_err(|error| {
        Error::new(
            ErrorKind::Other,
            format!("it cannot be encoded as {format}"),
        )
        .with_source(error)
    })?;
    Ok(Encoded {
        bytes,
        format,
        width,
        height,
    })
}
